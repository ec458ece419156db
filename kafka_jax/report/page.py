"""The report: one HTML page that needs no other file."""

import base64
import io
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from kafka_jax.report.drawing import style
from kafka_jax.report.figures import draw, plates
from kafka_jax.report.headline import headlines
from kafka_jax.report.labels import number
from kafka_jax.results.assessment import Assessment, rows_of

_MOST_COHORT_FIGURES = 80
_THREE_DECIMALS = ("r_hat", "max_r_hat", "observed", "deterministic", "median", "mad", "value")


def _image(assessment: Assessment, name: str, cohort: int | None = None) -> str:
    buffer = io.BytesIO()
    with style():
        draw(assessment, name, cohort).savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _cell(column: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3f}" if column in _THREE_DECIMALS and pd.notna(value) else number(value)
    return str(value)


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    columns = [str(column) for column in table.columns]
    rows = [list(map(_cell, columns, row)) for row in table.to_dict("split")["data"]]
    return {"columns": columns, "rows": rows}


def _cohorts(assessment: Assessment) -> list[dict[str, Any]]:
    """Each cohort's figure and table. Among very many, only the featured ones get a figure."""
    rows = rows_of(assessment.tables["cohorts"], assessment.runs[0]).query("kind != 'filtered'")
    columns = ["age", "year", "kind", "observed", "deterministic", "median", "mad", "ess"]
    few = rows["cohort"].nunique() <= _MOST_COHORT_FIGURES
    sections = []
    for cohort in rows["cohort"].unique().tolist():
        own = rows[rows["cohort"] == cohort]
        featured = bool(own["featured"].iloc[0])
        image = _image(assessment, "cohort", cohort) if few or featured else None
        table = _cells(own[columns])
        sections.append({"number": cohort, "open": featured, "image": image, "table": table})
    return sections


def render(assessment: Assessment) -> str:
    environment = Environment(
        loader=PackageLoader("kafka_jax.report"), autoescape=True, undefined=StrictUndefined
    )
    summary = assessment.summary
    tables = {
        name: _cells(assessment.tables[name])
        for name in ("parameters", "comparison", "criteria", "weights", "stage_one", "study")
        if name in assessment.tables
    }
    return environment.get_template("report.html").render(
        fit=assessment,
        summary=summary,
        headlines=headlines(assessment),
        figures=[(plate, _image(assessment, plate.name)) for plate in plates(assessment)],
        cohorts=_cohorts(assessment) if "cohorts" in assessment.tables else [],
        tables=tables | {"runs": _cells(pd.DataFrame(summary["runs"]))},
    )

"""The report: one HTML page that needs no other file."""

import base64
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from kafka_jax.report import words
from kafka_jax.report.figures import plates, svg
from kafka_jax.report.headline import headlines
from kafka_jax.report.labels import COLUMNS, number
from kafka_jax.report.language import Translate, translator
from kafka_jax.results.assessment import Assessment, rows_of

_TEMPLATES = Environment(
    loader=PackageLoader("kafka_jax.report"), autoescape=True, undefined=StrictUndefined
)
_MOST_COHORT_FIGURES = 80
_THREE_DECIMALS = ("r_hat", "max_r_hat", "observed", "deterministic", "median", "mad")
_ONE_DECIMAL = ("aic", "aicc", "waic", "loo", "log_likelihood", "exact_log_likelihood")
_SHOWN = (
    "parameters", "comparison", "criteria", "weights", "stage_one", "study", "decision", "forecast",
    "reference_points", "update", "update_indices", "residual_tests", "mohns_rho", "mase", "starts",
)  # fmt: skip


def _embedded(drawing: bytes) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(drawing).decode()


def _cell(column: str, value: Any, translate: Translate) -> str:
    if isinstance(value, bool):
        return translate("yes" if value else "no")
    if not isinstance(value, float):
        return translate(value) if column in ("kind", "failure") else str(value)
    if pd.isna(value):
        return "-"
    if column.startswith("p_") and column not in ("p_waic", "p_loo"):
        return f"{value:.1%}"
    if column in _THREE_DECIMALS + _ONE_DECIMAL:
        return f"{value:.{3 if column in _THREE_DECIMALS else 1}f}"
    return number(value)


def _cells(table: pd.DataFrame, translate: Translate) -> dict[str, Any]:
    """A model or method that every row shares is left out."""
    same = [name for name in ("model", "method") if name in table and table[name].nunique() == 1]
    table = table.drop(columns=same)
    columns = [str(column) for column in table.columns]
    rows = [
        [_cell(column, value, translate) for column, value in zip(columns, row, strict=True)]
        for row in table.to_dict("split")["data"]
    ]
    return {"columns": [translate(COLUMNS.get(column, column)) for column in columns], "rows": rows}


def _cohorts(assessment: Assessment, translate: Translate) -> list[dict[str, Any]]:
    """Each cohort's figure and table. Among very many, only the featured ones get a figure."""
    if "cohorts" not in assessment.tables:
        return []
    rows = rows_of(assessment.tables["cohorts"], assessment.runs[0]).query("kind != 'filtered'")
    columns = ["age", "year", "kind", "observed", "deterministic", "median", "mad", "ess"]
    few = rows["cohort"].nunique() <= _MOST_COHORT_FIGURES
    sections = []
    for cohort in rows["cohort"].unique().tolist():
        own = rows[rows["cohort"] == cohort]
        featured = bool(own["featured"].iloc[0])
        image = _embedded(svg(assessment, "cohort", translate, cohort)) if few or featured else None
        table = _cells(own[columns], translate)
        sections.append({"number": cohort, "open": featured, "image": image, "table": table})
    return sorted(sections, key=lambda section: not section["open"])


def render(assessment: Assessment, language: str) -> tuple[str, dict[str, bytes]]:
    """The page, and its figures as SVG files by name."""
    translate, summary = translator(language), assessment.summary
    tables = {name: assessment.tables[name] for name in _SHOWN if name in assessment.tables}
    tables["runs"] = pd.DataFrame(summary["runs"])
    if "peels" in assessment.tables and len(
        failed := assessment.tables["peels"].query("failure != ''")
    ):
        tables["peels"] = failed
    checks = (
        assessment.tables["checklist"].to_dict("records")
        if "checklist" in assessment.tables
        else []
    )
    drawings = {plate: svg(assessment, plate.name, translate) for plate in plates(assessment)}
    page = _TEMPLATES.get_template("report.html").render(
        _=translate,
        language=language,
        fit=assessment,
        data_hash=summary["data_hash"],
        headlines=headlines(assessment),
        status=words.status(assessment),
        advice=words.advice(assessment),
        verdict=words.verdict(assessment),
        checks=checks,
        worst=max(
            (check["status"] for check in checks), key=["pass", "warn", "fail"].index, default=""
        ),
        figures=[(plate, _embedded(drawing)) for plate, drawing in drawings.items()],
        cohorts=_cohorts(assessment, translate),
        tables={name: _cells(table, translate) for name, table in tables.items()},
    )
    return page, {plate.name: drawing for plate, drawing in drawings.items()}


def render_summary(assessment: Assessment) -> str:
    """For a notebook."""
    sentences = [*words.advice(assessment), *words.verdict(assessment)]
    template = _TEMPLATES.get_template("summary.html")
    return template.render(fit=assessment, headlines=headlines(assessment), sentences=sentences)

"""The report: one HTML page that needs no other file."""

import base64
import io
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from kafka_jax.report.drawing import style
from kafka_jax.report.figures import Plate, plates
from kafka_jax.report.headline import headlines
from kafka_jax.report.labels import number
from kafka_jax.results.assessment import Assessment


def _image(plate: Plate, assessment: Assessment) -> str:
    buffer = io.BytesIO()
    with style():
        plate.draw(assessment).savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def _cell(column: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3f}" if "r_hat" in column and value > 0 else number(value)
    return str(value)


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    columns = [str(column) for column in table.columns]
    rows = [list(map(_cell, columns, row)) for row in table.to_dict("split")["data"]]
    return {"columns": columns, "rows": rows}


def render(assessment: Assessment) -> str:
    environment = Environment(
        loader=PackageLoader("kafka_jax.report"), autoescape=True, undefined=StrictUndefined
    )
    summary = assessment.summary
    tables = {
        name: _cells(assessment.tables[name])
        for name in ("parameters", "comparison", "criteria", "weights")
        if name in assessment.tables
    }
    return environment.get_template("report.html").render(
        fit=assessment,
        summary=summary,
        headlines=headlines(assessment),
        figures=[(plate, _image(plate, assessment)) for plate in plates(assessment)],
        tables=tables | {"runs": _cells(pd.DataFrame(summary["runs"]))},
    )

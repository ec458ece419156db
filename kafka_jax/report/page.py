"""The report: one HTML page that needs no other file."""

from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from kafka_jax.basics.language import Translate, translator
from kafka_jax.report import words
from kafka_jax.report.drawing import embedded
from kafka_jax.report.figures import svg
from kafka_jax.report.headline import headlines
from kafka_jax.report.plate import Fold, Section
from kafka_jax.report.plates import gallery_of, plates
from kafka_jax.report.tables import cells, shown_tables
from kafka_jax.storage.assessment import Assessment

TEMPLATES = Environment(
    loader=PackageLoader("kafka_jax.report"), autoescape=True, undefined=StrictUndefined
)


def _sections(assessment: Assessment, translate: Translate) -> list[Section]:
    """The family's own, with their tables as cells and their figures drawn."""

    def shown(table: pd.DataFrame | None) -> Any:
        return None if table is None else cells(table, translate, assessment.family)

    def drawn(section: Section, fold: Fold) -> Any:
        image = fold.has_figure and embedded(
            svg(assessment, section.figure, translate, fold.number)
        )
        return {
            "number": fold.number,
            "open": fold.open,
            "image": image,
            "table": shown(fold.table),
        }

    return [
        one._replace(table=shown(one.table), folds=[drawn(one, fold) for fold in one.folds])
        for one in gallery_of(assessment).sections(assessment)
    ]


def render(assessment: Assessment, language: str) -> tuple[str, dict[str, bytes]]:
    """The page, and its figures as SVG files by name."""
    translate = translator(language)
    checks = (
        assessment.tables["checklist"].to_dict("records")
        if "checklist" in assessment.tables
        else []
    )
    drawings = {plate: svg(assessment, plate.name, translate) for plate in plates(assessment)}
    page = TEMPLATES.get_template("report.html").render(
        _=translate,
        language=language,
        fit=assessment,
        data_hash=assessment.stock.fingerprint(),
        headlines=headlines(assessment),
        status=words.status(assessment),
        advice=words.advice(assessment),
        provisional=words.provisional(assessment),
        verdict=words.verdict(assessment),
        checks=checks,
        worst=max(
            (check["status"] for check in checks), key=["pass", "warn", "fail"].index, default=""
        ),
        figures=[(plate, embedded(drawing)) for plate, drawing in drawings.items()],
        sections=_sections(assessment, translate),
        tables=shown_tables(assessment, translate),
    )
    return page, {plate.name: drawing for plate, drawing in drawings.items()}


def render_summary(assessment: Assessment) -> str:
    """For a notebook."""
    sentences = [
        *words.provisional(assessment),
        *words.advice(assessment),
        *words.verdict(assessment),
    ]
    template = TEMPLATES.get_template("summary.html")
    return template.render(fit=assessment, headlines=headlines(assessment), sentences=sentences)

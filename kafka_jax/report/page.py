"""The report: one HTML page that needs no other file."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from kafka_jax.report import words
from kafka_jax.report.drawing import embedded
from kafka_jax.report.figures import svg
from kafka_jax.report.headline import headlines
from kafka_jax.report.language import Translate, translator
from kafka_jax.report.plates import plates
from kafka_jax.report.tables import cells, shown_tables
from kafka_jax.results.assessment import Assessment, rows_of

TEMPLATES = Environment(
    loader=PackageLoader("kafka_jax.report"), autoescape=True, undefined=StrictUndefined
)
_MOST_COHORT_FIGURES = 80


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
        image = embedded(svg(assessment, "cohort", translate, cohort)) if few or featured else None
        table = cells(own[columns], translate)
        sections.append({"number": cohort, "open": featured, "image": image, "table": table})
    return sorted(sections, key=lambda section: not section["open"])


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
        cohorts=_cohorts(assessment, translate),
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

"""The few numbers that a reader wants first."""

from typing import NamedTuple

from kafka_jax.report.labels import QUANTITIES, number
from kafka_jax.results.assessment import Assessment, rows_of

_SERIES = ("abundance", "abundance_uncorrected", "ssb", "fbar", "catch_reported", "catch_estimated")


class Headline(NamedTuple):
    label: str
    year: str
    estimate: str
    interval: str


def _interval(lower: float, upper: float) -> str:
    return f"{number(lower)} to {number(upper)}" if lower < upper else ""


def headlines(assessment: Assessment) -> list[Headline]:
    """Of the main run: each series in its last year, and the reported fraction."""
    run = assessment.runs[0]
    lines = []
    for name in _SERIES:
        for row in rows_of(assessment.states, run, quantity=name).tail(1).to_dict("records"):
            interval = _interval(row["lower"], row["upper"])
            lines.append(
                Headline(QUANTITIES[name], str(row["year"]), number(row["estimate"]), interval)
            )
    for row in rows_of(assessment.parameters, run, fixed=False).to_dict("records"):
        name, _, years = row["parameter"].rstrip("]").partition("[")
        if name == "reported_fraction":
            interval = _interval(row["lower"], row["upper"])
            lines.append(Headline("Reported fraction", years, number(row["estimate"]), interval))
    return lines

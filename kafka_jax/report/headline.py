"""The few numbers that a reader wants first."""

from typing import NamedTuple

from kafka_jax.report.labels import QUANTITIES, number
from kafka_jax.results.assessment import Assessment, rows_of

_OF_COHORTS = (
    "abundance",
    "abundance_uncorrected",
    "ssb",
    "fbar",
    "catch_reported",
    "catch_estimated",
)
_OF_PRODUCTION = ("biomass", "b_over_bmsy", "f_over_fmsy", "catch_reported")
_PARAMETERS = {"msy": "MSY", "K": "Unfished biomass", "reported_fraction": "Reported fraction"}


class Headline(NamedTuple):
    label: str
    year: str
    estimate: str
    interval: str


def _interval(lower: float, upper: float) -> str:
    return f"{number(lower)} to {number(upper)}" if lower < upper else ""


def headlines(assessment: Assessment) -> list[Headline]:
    """Of the main run: each series in its last year, and the chief parameters."""
    run = assessment.runs[0]
    lines = []
    for name in (
        _OF_COHORTS if "abundance" in set(assessment.states["quantity"]) else _OF_PRODUCTION
    ):
        for row in rows_of(assessment.states, run, quantity=name).tail(1).to_dict("records"):
            interval = _interval(row["lower"], row["upper"])
            lines.append(
                Headline(QUANTITIES[name], str(row["year"]), number(row["estimate"]), interval)
            )
    for row in rows_of(assessment.parameters, run, fixed=False).to_dict("records"):
        name, _, years = row["parameter"].rstrip("]").partition("[")
        if name in _PARAMETERS:
            interval = _interval(row["lower"], row["upper"])
            lines.append(Headline(_PARAMETERS[name], years, number(row["estimate"]), interval))
    return lines

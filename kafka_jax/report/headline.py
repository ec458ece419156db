"""The few numbers that a reader wants first."""

from typing import NamedTuple

from kafka_jax.remarks import number
from kafka_jax.report.labels import QUANTITIES
from kafka_jax.results.assessment import Assessment, rows_of

_OF_PRODUCTION = ("biomass", "b_over_bmsy", "f_over_fmsy", "catch_reported")
_OF_COHORTS = ("abundance", "abundance_uncorrected", "ssb", "fbar")
_CATCH_IN_WEIGHT = {
    "catch_weight_reported": "Reported catch, in weight",
    "catch_weight_estimated": "Estimated catch, in weight",
}
_CATCH_IN_NUMBERS = {
    "catch_reported": "Reported catch, in numbers",
    "catch_estimated": "Estimated catch, in numbers",
}
_PARAMETERS = {"msy": "MSY", "K": "Unfished biomass", "reported_fraction": "Reported fraction"}


class Headline(NamedTuple):
    label: str
    year: str
    estimate: str
    interval: str


def _interval(lower: float, upper: float) -> str:
    return f"{number(lower)} to {number(upper)}" if lower < upper else ""


def _series(held: set[str]) -> dict[str, str]:
    """Catch is in weight where there are weights, as the advice is."""
    if "abundance" not in held:
        return {name: QUANTITIES[name] for name in _OF_PRODUCTION}
    catch = _CATCH_IN_WEIGHT if "catch_weight_reported" in held else _CATCH_IN_NUMBERS
    return {name: QUANTITIES[name] for name in _OF_COHORTS} | catch


def headlines(assessment: Assessment) -> list[Headline]:
    """Of the main run: each series in its last year, and the chief parameters."""
    run = assessment.runs[0]
    lines = []
    for name, label in _series(set(assessment.states["quantity"])).items():
        for row in rows_of(assessment.states, run, quantity=name).tail(1).to_dict("records"):
            interval = _interval(row["lower"], row["upper"])
            lines.append(Headline(label, str(row["year"]), number(row["estimate"]), interval))
    for row in rows_of(assessment.parameters, run, fixed=False).to_dict("records"):
        name, _, years = row["parameter"].rstrip("]").partition("[")
        if name in _PARAMETERS:
            interval = _interval(row["lower"], row["upper"])
            lines.append(Headline(_PARAMETERS[name], years, number(row["estimate"]), interval))
    return lines

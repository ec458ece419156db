"""The few numbers that a reader wants first."""

from typing import NamedTuple

from kafka_jax.basics.remarks import number
from kafka_jax.storage.assessment import Assessment, rows_of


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
    labels = {one.name: one.label for one in assessment.family.quantities if one.headline}
    roles = assessment.roles
    for name, label in labels.items():
        # Of two quantities that could play a part, such as the catch in two units, one is shown.
        if assessment.family.quantity(name).roles and name not in roles:
            continue
        for row in rows_of(assessment.states, run, quantity=name).tail(1).to_dict("records"):
            interval = _interval(row["lower"], row["upper"])
            lines.append(Headline(label, str(row["year"]), number(row["estimate"]), interval))
    for row in rows_of(assessment.parameters, run, fixed=False).to_dict("records"):
        name, _, years = row["parameter"].rstrip("]").partition("[")
        if name in labels:
            interval = _interval(row["lower"], row["upper"])
            lines.append(Headline(labels[name], years, number(row["estimate"]), interval))
    return lines

"""Which figures a fit has, and what each shows."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from kafka_jax.errors import InputError
from kafka_jax.report import cohort_figures, engine_figures, particle_figures, production_figures
from kafka_jax.report.drawing import style
from kafka_jax.results.assessment import Assessment
from kafka_jax.settings import suggestion


class Plate(NamedTuple):
    """`needs` is the table, or the quantity, that the figure is drawn from."""

    name: str
    needs: str
    draw: Callable[[Assessment], Figure]
    title: str
    caption: str


_PLATES = (
    Plate(
        "stock",
        "at_age",
        cohort_figures.stock,
        "Stock",
        "In the data's units. Cohort analysis alone takes the catch as reported.",
    ),
    Plate(
        "catch",
        "at_age",
        cohort_figures.catch,
        "Catch",
        "An estimated catch allows for each year's error, and for unreported catch only where the "
        "reported fraction is estimated or given.",
    ),
    Plate(
        "stock",
        "b_over_bmsy",
        production_figures.stock,
        "Stock",
        "In the data's units, with 95% intervals. The grey years are a forecast.",
    ),
    Plate(
        "weights",
        "dirichlet",
        production_figures.weights,
        "Weights of the models",
        "Left, the weights when the series ends in each year. Right, the Dirichlet distribution "
        "fitted to them.",
    ),
    Plate(
        "observed",
        "cohorts",
        particle_figures.observed,
        "Data, by cohort",
        "Cohort 1 is the oldest age in the first year.",
    ),
    Plate(
        "stage_one",
        "cohorts",
        particle_figures.stage_one,
        "Stage one",
        "The separable model. Each cohort starts from its first observed abundance.",
    ),
    Plate(
        "errors",
        "cohorts",
        particle_figures.errors,
        "Error densities",
        "Kernel densities of stage one's residuals. The ticks are the process residuals.",
    ),
    Plate(
        "methods",
        "comparison",
        engine_figures.methods,
        "Methods compared",
        "Left, the stock by each method. Right, where each method's estimate falls in the main "
        "method's 95% interval.",
    ),
    Plate(
        "index_fits",
        "sources",
        engine_figures.index_fits,
        "Fits to the indices",
        "Long runs of points on one side of the line mean that the model misses a trend.",
    ),
    Plate(
        "source_weights",
        "filter",
        cohort_figures.source_weights,
        "Weights of the sources",
        "Each year's filtered estimate is a weighted mean of the prediction and of the indices, "
        "scaled to the stock.",
    ),
    Plate(
        "data",
        "at_age",
        cohort_figures.data,
        "Data",
        "A circle's area is the catch relative to that age's largest. Crosses are missing cells.",
    ),
)


def plates(assessment: Assessment) -> list[Plate]:
    held = {name for name, table in assessment.tables.items() if len(table)}
    held |= set(assessment.states["quantity"])
    return [plate for plate in _PLATES if plate.needs in held]


def draw(assessment: Assessment, name: str, cohort: int | None = None) -> Figure:
    by_name = {plate.name: plate.draw for plate in plates(assessment)}
    by_cohort = ["cohort"] * ("cohorts" in assessment.tables)
    if name not in [*by_name, *by_cohort]:
        raise InputError(
            f"This fit has no figure '{name}'. {suggestion(name, [*by_name, *by_cohort])}"
        )
    if (name == "cohort") != (cohort is not None):
        raise InputError('A cohort\'s number goes with the figure "cohort", and with no other.')
    with style():
        if cohort is not None:
            return particle_figures.cohort(assessment, cohort)
        return by_name[name](assessment)

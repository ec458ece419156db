"""Which figures a fit has, and what each shows."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from kafka_jax.report import cohort_figures, engine_figures, production_figures
from kafka_jax.results.assessment import Assessment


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

"""Which figures a fit has, and what each shows."""

import io
import warnings
from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.text import Text

from kafka_jax.errors import InputError
from kafka_jax.report import (
    advice_figures,
    cohort_figures,
    engine_figures,
    particle_figures,
    production_figures,
    review_figures,
)
from kafka_jax.report.drawing import style
from kafka_jax.report.language import Translate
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
        "stock",
        "b_over_bmsy",
        production_figures.stock,
        "Stock",
        "In the data's units, with 95% intervals. The grey years are a forecast.",
    ),
    Plate(
        "kobe",
        "status",
        advice_figures.kobe,
        "Kobe plot",
        "Each year's stock and fishing, with the last year's 95% intervals. Green is a large "
        "stock, "
        "lightly fished.",
    ),
    Plate(
        "forecast",
        "forecast",
        advice_figures.forecast,
        "Forecast",
        "The advised catch is taken in the first year, and the rule is then applied year by year.",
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
        "residuals",
        "residual_tests",
        review_figures.residuals,
        "Residuals",
        "Standardised one-step-ahead residuals. Blue is an index above its prediction.",
    ),
    Plate(
        "retrospective",
        "retrospective",
        review_figures.retrospective,
        "Retrospective and hindcast",
        "The assessment as it would have been made with the catch up to each year.",
    ),
    Plate(
        "leave_one_out",
        "leave_one_out",
        review_figures.leave_one_out,
        "Leaving out each index",
        "Each line is the fit without the index that it names.",
    ),
    Plate(
        "profiles",
        "profiles",
        review_figures.profiles,
        "Profiles",
        "How far each measure rises above its least when one parameter is held. Losses are shown "
        "as 10 times their log. An average shows its heaviest model.",
    ),
    Plate(
        "terminal",
        "terminal",
        review_figures.terminal,
        "Terminal exploitation",
        "The last year's odds of capture are multiplied by each factor. Dots are the weighted "
        "index.",
    ),
    Plate(
        "traces",
        "prior_posterior",
        review_figures.traces,
        "Traces",
        "Each colour is a chain. They should overlap, and show no trend.",
    ),
    Plate(
        "prior_posterior",
        "prior_posterior",
        review_figures.prior_posterior,
        "Prior and posterior",
        "Where the two are alike, the data have added little to the prior.",
    ),
    Plate(
        "predictive",
        "predictive",
        review_figures.predictive,
        "Posterior predictive check",
        "Indices replicated one step ahead, with 95% intervals.",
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
    if held & {"b_over_bmsy", "advice"}:
        held.add("status")
    return [plate for plate in _PLATES if plate.needs in held]


def draw(
    assessment: Assessment, name: str, translate: Translate, cohort: int | None = None
) -> Figure:
    by_name = {plate.name: plate.draw for plate in plates(assessment)}
    by_cohort = ["cohort"] * ("cohorts" in assessment.tables)
    if name not in [*by_name, *by_cohort]:
        raise InputError(
            f"This fit has no figure '{name}'. {suggestion(name, [*by_name, *by_cohort])}"
        )
    if (name == "cohort") != (cohort is not None):
        raise InputError('A cohort\'s number goes with the figure "cohort", and with no other.')
    with style():
        figure = (
            by_name[name](assessment)
            if cohort is None
            else particle_figures.cohort(assessment, cohort)
        )
        for text in _wording(figure):
            text.set_text(translate(text.get_text()))
    return figure


def _wording(figure: Figure) -> list[Text]:
    """Titles, axis labels and legends."""
    texts = [text for legend in figure.legends for text in legend.get_texts()]
    for axes in figure.axes:
        texts += [child for child in axes.get_children() if isinstance(child, Text)]
        texts += [axes.xaxis.label, axes.yaxis.label]
    return texts


def svg(
    assessment: Assessment, name: str, translate: Translate, cohort: int | None = None
) -> bytes:
    buffer = io.BytesIO()
    with style(), warnings.catch_warnings():
        # The text stays text, which a browser draws in whatever font has the letters.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(assessment, name, translate, cohort).savefig(
            buffer, format="svg", metadata={"Date": None}
        )
    return buffer.getvalue()

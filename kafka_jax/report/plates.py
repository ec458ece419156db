"""Which figures a fit has, and what each shows."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from kafka_jax.report import (
    advice_figures,
    cohort_figures,
    engine_figures,
    particle_figures,
    production_figures,
    review_figures,
)
from kafka_jax.report.words import has_limit
from kafka_jax.results.assessment import Assessment


class Plate(NamedTuple):
    """`needs` is the table, the quantity or the kind of advice that the figure is drawn from."""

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
        "In the data's units, with 95% intervals. The grey years are a forecast at the catch in "
        "forecast_catch, and not at the advised catch.",
    ),
    Plate(
        "kobe",
        "b_over_bmsy",
        advice_figures.kobe,
        "Kobe plot",
        "Each year's stock and fishing, with the last year's 95% intervals. Green is a large "
        "stock, lightly fished.",
    ),
    Plate(
        "kobe",
        "cohort_advice",
        advice_figures.kobe,
        "Kobe plot",
        "Each year's stock and fishing, with the last year's 95% intervals. Green is a stock "
        "above its limit, which need not be a large one, fished below the target rate.",
    ),
    Plate(
        "forecast",
        "rule",
        advice_figures.forecast,
        "Forecast",
        "The advised catch is taken in the first year, and the rule is then applied year by year.",
    ),
    Plate(
        "forecast",
        "given_catch",
        advice_figures.forecast,
        "Forecast",
        "The given catches are taken, as far as the stock can supply them.",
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
        "optima",
        "optima",
        production_figures.optima,
        "Optima",
        "The data allow more than one account of the stock. Each is shown with its own 95% "
        "intervals, and is named by its share of the evidence.",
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
        "The stock by each method. Where the main method has 95% intervals, a second panel "
        "shows where each method's estimate falls in them.",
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
        "The assessment as it would have been made with the catch up to each year. All are "
        "optima, which may differ from the medians of a posterior.",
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
    method = assessment.runs[0].method
    held = {
        name
        for name, table in assessment.tables.items()
        if (method in set(table["method"]) if "method" in table else len(table))
    }
    held |= set(assessment.states["quantity"])
    if "advice" in held:
        held.add(
            "given_catch" if assessment.tables["advice"]["rule"].iloc[0] == "catch" else "rule"
        )
        if "at_age" in held and has_limit(assessment):
            held.add("cohort_advice")
    return [plate for plate in _PLATES if plate.needs in held]

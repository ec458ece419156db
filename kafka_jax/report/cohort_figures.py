"""Figures of a cohort model's main run."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kafka_jax.report.drawing import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    PALE,
    RED,
    band,
    bars,
    by_year,
    legend_below,
    panels,
)
from kafka_jax.report.labels import CATCH_IN, QUANTITIES
from kafka_jax.report.language import Verbatim
from kafka_jax.results.assessment import Assessment, rows_of


def _series(assessment: Assessment, quantity: str) -> pd.DataFrame:
    return rows_of(assessment.states, assessment.runs[0], quantity=quantity)


def _table(assessment: Assessment, name: str) -> pd.DataFrame:
    return rows_of(assessment.tables[name], assessment.runs[0])


def stock(assessment: Assessment) -> Figure:
    others = [name for name in ("ssb", "recruitment", "fbar") if len(_series(assessment, name))]
    figure, axes = panels(1 + len(others))
    band(axes[0], _series(assessment, "abundance"), BLUE, "Corrected, with its 95% interval")
    uncorrected = _series(assessment, "abundance_uncorrected")
    label = QUANTITIES["abundance_uncorrected"]
    axes[0].plot(uncorrected["year"], uncorrected["estimate"], "--", color=RED, label=label)
    if len(forecast := _series(assessment, "abundance_forecast")):
        band(axes[0], forecast, GREEN, "Forecast", marker=".")
    by_year(axes[0], QUANTITIES["abundance"])
    for one, name in zip(axes[1:], others, strict=True):
        band(one, _series(assessment, name), BLUE)
        by_year(one, QUANTITIES[name])
    legend_below(figure, axes[0])
    return figure


def catch(assessment: Assessment) -> Figure:
    kinds = {"catch": CATCH_IN["numbers"], "catch_weight": CATCH_IN["weight"]}
    shown = [kind for kind in kinds if len(_series(assessment, f"{kind}_reported"))]
    figure, axes = panels(len(shown))
    for one, kind in zip(axes, shown, strict=True):
        reported = _series(assessment, f"{kind}_reported")
        bars(one, reported["year"], reported["estimate"], PALE, label="Reported")
        if len(estimated := _series(assessment, f"{kind}_estimated")):
            band(one, estimated, BLUE, "Estimated")
        by_year(one, kinds[kind])
    legend_below(figure, axes[0])
    return figure


def data(assessment: Assessment) -> Figure:
    table = assessment.stock.catch_at_age
    assert table is not None
    figure, (bubbles, coverage) = panels(2, height=3.2)
    years, ages = np.meshgrid(table.index, table.columns, indexing="ij")
    largest = min(200 / len(table) * 2, 190 / table.shape[1]) ** 2
    sizes = largest * (table / table.max().clip(lower=1e-300)).to_numpy()
    known = np.isfinite(sizes)
    bubbles.scatter(years[known], ages[known], sizes[known], color=BLUE, alpha=0.6, linewidths=0)
    bubbles.scatter(years[~known], ages[~known], 12, color=RED, marker="x", linewidths=0.8)
    bubbles.set(title="Catch at age", ylabel="Age")
    sources = _table(assessment, "sources")
    surveys = sources.groupby("index", sort=False)["year"].unique()
    for row, seen in enumerate(surveys):
        coverage.plot(seen, np.full(len(seen), row), "s", color=BLUE, markersize=3)
    coverage.set_yticks(range(len(surveys)), list(surveys.index))
    coverage.set(
        title="Years with an index", ylim=(len(surveys) - 0.5, -0.5), xlim=bubbles.get_xlim()
    )
    for axis in (bubbles.xaxis, bubbles.yaxis, coverage.xaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return figure


def source_weights(assessment: Assessment) -> Figure:
    sources, steps = _table(assessment, "sources"), _table(assessment, "filter").set_index("year")
    figure, (shares, index) = panels(2)
    weights = sources.pivot_table("weight", "year", "index", "sum", fill_value=0, sort=False)
    steps = steps.loc[: sources["year"].max()]
    weights = weights.reindex(steps.index, fill_value=0).mul(1 - steps["prediction_weight"], axis=0)
    below = np.zeros(len(steps))
    for colour, (name, part) in zip(cycle(COLOURS), weights.items()):
        bars(shares, steps.index, below + part, colour, below, 1.0, label=Verbatim(name))
        below = below + part.to_numpy()
    bars(shares, steps.index, 1, "#dddddd", below, 1.0, label="Prediction")
    by_year(shares, "Share in the filtered estimate")
    index.plot(steps.index, steps["predicted"], color=GREY, label="Predicted stock")
    index.plot(
        steps.index, steps["weighted_index"], "o", color="black", ms=3, label="Weighted index"
    )
    by_year(index, "Weighted index, in numbers of fish")
    legend_below(figure, shares, index)
    return figure

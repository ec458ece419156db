"""Figures that suit any age-structured model."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from kafka_jax.report.drawing import (
    BLUE,
    PALE,
    RED,
    band,
    bars,
    by_year,
    legend_below,
    panels,
)
from kafka_jax.report.labels import CATCH_IN
from kafka_jax.report.plate import Plate
from kafka_jax.storage.assessment import Assessment


def catch(assessment: Assessment) -> Figure:
    kinds = {"catch": CATCH_IN["numbers"], "catch_weight": CATCH_IN["weight"]}
    shown = [
        kind for kind in kinds if len(assessment.main_rows("states", quantity=f"{kind}_reported"))
    ]
    figure, axes = panels(len(shown))
    for one, kind in zip(axes, shown, strict=True):
        reported = assessment.main_rows("states", quantity=f"{kind}_reported")
        bars(one, reported["year"], reported["estimate"], PALE, label="Reported")
        if len(estimated := assessment.main_rows("states", quantity=f"{kind}_estimated")):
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
    sources = assessment.main_rows("sources")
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


PLATES = (
    Plate(
        "catch",
        "estimates",
        "at_age",
        catch,
        "Catch",
        "An estimated catch allows for each year's error, and for unreported catch only where the "
        "reported fraction is estimated or given.",
    ),
    Plate(
        "data",
        "data",
        "at_age",
        data,
        "Data",
        "A circle's area is the catch relative to that age's largest. Crosses are missing cells.",
    ),
)

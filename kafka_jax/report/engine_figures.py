"""Figures that suit any model: fits to the indices, and the engines side by side."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kafka_jax.report.drawing import BLUE, GREEN, RED, band, by_year, legend_below, panels
from kafka_jax.report.labels import METHODS, QUANTITIES
from kafka_jax.report.language import Verbatim
from kafka_jax.results.assessment import Assessment, rows_of

_METHOD_COLOURS = {"nuts": BLUE, "map": RED, "ga": GREEN}
_MOST_ROWS = 22


def index_fits(assessment: Assessment) -> Figure:
    sources = rows_of(assessment.tables["sources"], assessment.runs[0]).groupby(
        "source", sort=False
    )
    many = len(sources) > 9
    figure, axes = panels(len(sources), 4 if many else 3, 1.6 if many else 2.1)
    for one, (name, rows) in zip(axes, sources, strict=True):
        one.plot(rows["year"], rows["fitted"], color=BLUE, label="Fitted")
        one.plot(rows["year"], rows["observed"], "o", color="black", ms=2.5, label="Observed")
        by_year(one, Verbatim(name), ticks=4)
    legend_below(figure, axes[0])
    return figure


def methods(assessment: Assessment) -> Figure:
    main = assessment.runs[0]
    runs = [run for run in assessment.runs if run.model == main.model]
    table = assessment.tables["comparison"]
    has_interval = table[f"{main.method}_lower"] < table[f"{main.method}_upper"]
    table = table[(table["model"] == main.model) & has_interval].head(_MOST_ROWS)
    figure, axes = panels(2 if len(table) else 1, height=max(2.8, 0.6 + 0.19 * len(table)))
    quantity = assessment.states["quantity"].iloc[0]
    for run in runs:
        colour, label = _METHOD_COLOURS[run.method], METHODS[run.method]
        states = rows_of(assessment.states, run, quantity=quantity)
        if run is main:
            band(axes[0], states, colour, label)
        else:
            dashes = "--" if run.method == "map" else ":"
            axes[0].plot(states["year"], states["estimate"], dashes, color=colour, label=label)
    by_year(axes[0], QUANTITIES[quantity])
    if len(table):
        _places(axes[1], table, [run.method for run in runs])
    legend_below(figure, axes[0])
    return figure


def _places(axes: Axes, table: pd.DataFrame, methods: list[str]) -> None:
    """One axis serves every parameter: the first method's interval spans −1 to 1."""
    centre, lower, upper = (table[methods[0] + end].to_numpy() for end in ("", "_lower", "_upper"))
    rows = np.arange(len(table))
    axes.hlines(rows, -1, 1, color=_METHOD_COLOURS[methods[0]], alpha=0.25, linewidth=6)
    for method, marker in zip(methods, "|ox", strict=False):
        values = table[method].to_numpy()
        reach = np.where(values > centre, upper - centre, centre - lower)
        placed = (values - centre) / np.where(reach > 0, reach, np.nan)
        axes.plot(placed, rows, marker, color=_METHOD_COLOURS[method], ms=5)
    axes.set_yticks(rows, list(table["parameter"]))
    axes.set_xticks([-1, 0, 1], ["2.5%", "50%", "97.5%"])
    axes.set(title="Place in the main method's interval", ylim=(len(table) - 0.5, -0.5))

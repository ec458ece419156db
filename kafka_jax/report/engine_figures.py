"""Figures that suit any model: fits to the indices, and the engines side by side."""

import numpy as np
from matplotlib.figure import Figure

from kafka_jax.report.drawing import BLUE, GREEN, RED, band, by_year, legend_below, panels
from kafka_jax.report.labels import METHODS, QUANTITIES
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
        by_year(one, str(name), ticks=4)
    legend_below(figure, axes[0])
    return figure


def methods(assessment: Assessment) -> Figure:
    main = assessment.runs[0]
    runs = [run for run in assessment.runs if run.model == main.model]
    table = assessment.tables["comparison"]
    table = table[table["model"] == main.model].head(_MOST_ROWS)
    figure, (series, forest) = panels(2, height=4.6)
    quantity = assessment.states["quantity"].iloc[0]

    # One axis serves every parameter: the main run's interval spans −1 to 1.
    centre, lower, upper = (table[main.method + end].to_numpy() for end in ("", "_lower", "_upper"))

    def placed(values: np.ndarray) -> np.ndarray:
        reach = np.where(values > centre, upper - centre, centre - lower)
        return (values - centre) / np.where(reach > 0, reach, np.nan)

    rows = np.arange(len(table))
    for order, run in enumerate(runs):
        colour, states = (
            _METHOD_COLOURS[run.method],
            rows_of(assessment.states, run, quantity=quantity),
        )
        if run is main:
            band(series, states, colour, METHODS[run.method])
            forest.hlines(rows, placed(lower), placed(upper), color=colour, alpha=0.25, linewidth=6)
        else:
            dashes = "--" if run.method == "map" else ":"
            series.plot(
                states["year"], states["estimate"], dashes, color=colour, label=METHODS[run.method]
            )
        forest.plot(placed(table[run.method].to_numpy()), rows, "|ox"[order], color=colour, ms=5)
    by_year(series, QUANTITIES[quantity])
    forest.set_yticks(rows, list(table["parameter"]))
    forest.set_xticks([-1, 0, 1], ["2.5%", "50%", "97.5%"])
    forest.set(title="Place in the main method's interval", ylim=(len(table) - 0.5, -0.5))
    legend_below(figure, series)
    return figure

"""Figures of the stock's status and its forecast."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from kafka_jax.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    PALE,
    amounts_by_year,
    band,
    bars,
    legend_below,
    panels,
)
from kafka_jax.report.scales import Scales
from kafka_jax.report.summary_figure import mark_levels
from kafka_jax.report.words import target_rate
from kafka_jax.storage.assessment import Assessment, rows_of

_YEARS_BACK = 20


def forecast(assessment: Assessment) -> Figure:
    advice, ahead = assessment.tables["advice"].iloc[0], assessment.tables["forecast"]
    states = rows_of(assessment.states, assessment.runs[0])
    states = states[states["year"] > advice["year"] - _YEARS_BACK]
    figure, (stock, catch) = panels(2)
    measure = advice["measure"]
    band(stock, states[states["quantity"] == measure], BLUE, "Estimated")
    band(stock, ahead[ahead["quantity"] == measure], GREEN, "Forecast")
    mark_levels(stock, assessment)
    # The past is shown on the advice's own basis.
    removals = assessment.roles.removals if advice["basis"] == "total" else ""
    for name in (removals, assessment.roles.catch):
        past = states[states["quantity"] == name]
        if len(past):
            bars(catch, past["year"], past["estimate"], PALE)
            break
    else:
        bars(catch, [advice["year"] - 1], [advice["last_catch"]], PALE)
    band(catch, ahead[ahead["quantity"] == "catch"], GREEN, marker=".")
    if (update := assessment.tables.get("update")) is not None:
        for one, quantity in ((stock, measure), (catch, "catch")):
            rows = update[update["quantity"] == quantity]
            one.plot(rows["year"], rows["old"], ":", color="black", label="Before the correction")
    scales = Scales(assessment)
    amounts_by_year(stock, scales, measure)
    amounts_by_year(catch, scales, "catch")
    legend_below(figure, stock, columns=5)
    return figure


def _reach(ratios: pd.DataFrame) -> float:
    """An axis' end. A very wide interval is cut off, not the path squashed."""
    path = max(2.0, 1.08 * ratios["estimate"].where(np.isfinite).max())
    return float(min(max(path, 1.05 * ratios["upper"].iloc[-1]), 2 * path))


def kobe(assessment: Assessment) -> Figure:
    """Against Bmsy and Fmsy, or for a cohort model against the advice's limit and rate."""
    states = rows_of(assessment.states, assessment.runs[0]).set_index("year")
    roles = assessment.roles
    names, units = roles.monitored[:2], (1.0, 1.0)
    labels = [assessment.family.quantity(name).label for name in names]
    if not roles.has_own_msy:
        advice = assessment.tables["advice"].iloc[0]
        points = assessment.tables["reference_points"].set_index("point")["estimate"]
        rate = target_rate(assessment) or points.get("f40", points["recent"])
        units = advice["limit"], rate or 1.0
        labels = ["Stock / limit", "Fishing mortality / target"]
    x, y = (
        states[states["quantity"] == name][["estimate", "lower", "upper"]] / unit
        for name, unit in zip(names, units, strict=True)
    )
    x = x.loc[y.index]
    figure, (axes,) = panels(1, height=3.8)
    right, top = _reach(x), _reach(y)
    for across, up, colour in (
        ((0, 1), (1, top), "#f3c6b0"),
        ((1, right), (0, 1), "#bfe6d6"),
        ((0, 1), (0, 1), "#faf0c8"),
        ((1, right), (1, top), "#fbe0b8"),
    ):
        axes.fill_between(across, *up, color=colour, linewidth=0)
    axes.plot(x["estimate"], y["estimate"], ".-", color=GREY, linewidth=0.8, ms=4)
    now_x, now_y = x.iloc[-1], y.iloc[-1]
    axes.plot(now_x[["lower", "upper"]], [now_y["estimate"]] * 2, color=BLUE)
    axes.plot([now_x["estimate"]] * 2, now_y[["lower", "upper"]], color=BLUE)
    axes.plot(now_x["estimate"], now_y["estimate"], "o", color=BLUE, clip_on=False)
    for row in (0, -1):
        place = x["estimate"].iloc[row], y["estimate"].iloc[row]
        axes.annotate(
            str(y.index[row]), place, xytext=(4, 4), textcoords="offset points", weight="bold"
        )
    axes.set(xlim=(0, right), ylim=(0, top), xlabel=labels[0], ylabel=labels[1])
    return figure

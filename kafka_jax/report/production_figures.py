"""Figures of production models, and of their weights."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import betainc

from kafka_jax.report.drawing import (
    BLUE,
    COLOURS,
    GREY,
    PALE,
    band,
    bars,
    by_year,
    legend_below,
    panels,
)
from kafka_jax.report.labels import CELLS, QUANTITIES
from kafka_jax.report.language import Verbatim
from kafka_jax.results.assessment import AVERAGE, Assessment, Run, rows_of


def _candidates(assessment: Assessment) -> dict[str, str]:
    """Each one's colour. Blue is the average's."""
    names = dict.fromkeys(run.model for run in assessment.runs if run.model != AVERAGE)
    return {name: COLOURS[1 + number % (len(COLOURS) - 1)] for number, name in enumerate(names)}


def stock(assessment: Assessment) -> Figure:
    main = assessment.runs[0]
    others = [r for r in assessment.runs[1:] if r.method == main.method and not r.failures]
    colours = _candidates(assessment)

    def series(run: Run, *names: str) -> pd.DataFrame:
        rows = rows_of(assessment.states, run)
        return rows[rows["quantity"].isin(names)]

    label = "Weighted average" if main.model == AVERAGE else Verbatim(main.model)
    figure, axes = panels(4)
    for one, name in zip(axes, ("biomass", "b_over_bmsy", "f_over_fmsy"), strict=False):
        band(one, series(main, name, f"{name}_forecast"), BLUE, label, linewidth=2, zorder=3)
        for run in others:
            rows = series(run, name, f"{name}_forecast")
            one.plot(
                rows["year"],
                rows["estimate"],
                color=colours[run.model],
                lw=1,
                label=Verbatim(run.model),
            )
        if len(ahead := series(main, f"{name}_forecast")["year"]):
            one.axvspan(ahead.min() - 1, ahead.max(), color=GREY, alpha=0.12, linewidth=0)
        if name != "biomass":
            one.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
        by_year(one, QUANTITIES[name])

    reported, estimated = series(main, "catch_reported"), series(main, "catch_estimated")
    bars(axes[3], reported["year"], reported["estimate"], PALE, label="Reported catch")
    if (estimated["upper"] > estimated["lower"]).any():
        band(axes[3], estimated, "black", "Estimated catch")
    msy = rows_of(assessment.parameters, main, parameter="msy")
    band(axes[3], estimated[["year"]].merge(msy, how="cross"), GREY, "MSY", linestyle="--")
    by_year(axes[3], "Catch")
    legend_below(figure, axes[0], axes[3])
    return figure


def optima(assessment: Assessment) -> Figure:
    """Those of the heaviest model that has several."""
    table = assessment.tables["optima"]
    table = table[table["method"] == assessment.runs[0].method]
    model = table["model"].iloc[0]
    if (criteria := assessment.tables.get("criteria")) is not None:
        model = (
            table.merge(criteria, on=["model", "method"]).nlargest(1, "weight_y")["model"].item()
        )
    figure, axes = panels(2)
    for colour, (_, own) in zip(
        COLOURS, table[table["model"] == model].groupby("optimum"), strict=False
    ):
        label = Verbatim(f"{model}, {own['weight'].iloc[0]:.0%}")
        for one, name in zip(axes, ("b_over_bmsy", "f_over_fmsy"), strict=True):
            band(one, own[own["quantity"] == name], colour, label)
    for one, name in zip(axes, ("b_over_bmsy", "f_over_fmsy"), strict=True):
        one.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
        by_year(one, QUANTITIES[name])
    legend_below(figure, axes[0])
    return figure


def weights(assessment: Assessment) -> Figure:
    method, colours = assessment.runs[0].method, _candidates(assessment)
    dirichlet, by_end = (
        table[table["method"] == method]
        for table in (assessment.tables["dirichlet"], assessment.tables["weights_by_year"])
    )
    bases = [basis for basis in ("fit", "forecast") if basis in set(dirichlet["basis"])]
    figure, axes = panels(2 * len(bases), height=2.4)
    edges = np.linspace(0, 1, 101)
    for basis, history, density in zip(bases, axes[::2], axes[1::2], strict=True):
        fitted = dirichlet[dirichlet["basis"] == basis].set_index("model")["concentration"]
        for name, own in fitted.items():
            rows = by_end[(by_end["basis"] == basis) & (by_end["model"] == name)]
            colour = colours[str(name)]
            history.plot(rows["end_year"], rows["weight"], ".-", color=colour, label=Verbatim(name))
            # By intervals, since the density itself may be infinite at 0 and 1.
            mass = np.diff(betainc(own, max(fitted.sum() - own, 1e-9), edges))
            density.plot(edges[1:] - 0.005, 100 * mass, color=colour)
        by_year(history, CELLS["basis"][basis])
        density.set(title="Density of each weight", xlim=(0, 1), ylim=(0, None))
    legend_below(figure, axes[0])
    return figure

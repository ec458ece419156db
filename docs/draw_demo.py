"""Draw the README's figure from what the demo wrote: kafka-jax demo && python docs/draw_demo.py"""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

demo = Path(sys.argv[1] if len(sys.argv) > 1 else "demo")
truth = pd.read_csv(demo / "simulated-stock" / "truth" / "truth.csv", index_col="year")
states = pd.read_csv(demo / "states.csv", index_col=["quantity", "year"]).sort_index()
corrected, alone = (
    states.loc[name, ["estimate", "lower", "upper"]] / 1e6
    for name in ("abundance", "abundance_uncorrected")
)

figure = Figure(figsize=(8, 3), layout="constrained")
axes = figure.subplots()
axes.fill_between(
    corrected.index, corrected["lower"], corrected["upper"], color="#0072b2", alpha=0.18, lw=0
)
axes.plot(corrected["estimate"], color="#0072b2", label="kafka-jax, with its 95% interval")
axes.plot(alone["estimate"], "--", color="#d55e00", label="Cohort analysis alone")
axes.plot(truth["abundance"] / 1e6, "ko", ms=3.5, label="The true stock")
axes.set(xlabel="Year", ylabel="Millions of fish", ylim=(0, None), xticks=truth.index[::5])
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig(Path(__file__).with_name("demo.png"), dpi=110)

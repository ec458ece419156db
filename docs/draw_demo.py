"""Draw the README's figure: python docs/draw_demo.py"""

from pathlib import Path

from matplotlib.figure import Figure

import kafka_jax as kj

stock, truth, model = kj.simulate()
states = kj.fit(stock, model).states.set_index(["quantity", "year"]).sort_index()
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
axes.set(xlabel="Year", ylabel="Millions of fish", ylim=(0, None), xticks=[1, 5, 10, 15, 20])
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig(Path(__file__).with_name("demo.png"), dpi=110)

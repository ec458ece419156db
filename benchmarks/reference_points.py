"""Simulated reference points, beside eqsim's on two of SAM's fits, and beside ICES's own.

python benchmarks/reference_points.py FOLDER_OF_SHARED_DATA [MODEL]
"""

import sys
from pathlib import Path

import pandas as pd

import kafka_jax as kj

# ICES's eqsim, with a segmented curve and no trigger. Its Fmsy is the mean of two seeds.
EQSIM = {
    "north-sea-cod": (118_000, {"fmsy": 0.315, "fmsy_lower": 0.20, "fp05": 0.84}),
    "north-sea-herring": (800_000, {"fmsy": 0.46, "fmsy_lower": 0.33, "fp05": 0.43}),
}
# ICES's Blim and Fmsy, and the ages of F that are used here.
ICES = {
    "north-sea-cod": (107_000, 0.31, (2, 4)),
    "north-sea-whiting": (119_970, 0.172, (2, 6)),
    "kattegat-sole": (1_850, 0.23, (4, 8)),
    "western-baltic-herring": (197_344, None, (3, 6)),
}


def points_of(fit: kj.Fit) -> pd.Series:
    return fit.tables["reference_points"].set_index("point")["estimate"]


def beside_eqsim(data: Path, name: str) -> pd.DataFrame:
    """A row for each point, with a column for eqsim and for each of two seeds."""
    limit, theirs = EQSIM[name]
    stock = kj.read(data / "lowestoft" / name)
    settings = data / "reference" / "sam" / f"{name}-default" / "model.cfg"
    table = pd.DataFrame({"eqsim": theirs})
    for seed in (0, 1):
        fit = kj.fit(stock, settings, seed=seed)
        table[seed] = points_of(fit.advise(recruitment="segmented", limit_biomass=limit))
    return table


def beside_ices(data: Path, name: str, model: str) -> pd.DataFrame:
    """The default advice, and the advice with ICES's limit, and then with its target too."""
    limit, target, ages = ICES[name]
    kind = {"cohort": kj.Cohort, "catch-at-age": kj.CatchAtAge}[model]
    fit = kj.fit(kj.read(data / "lowestoft" / name), kind(fbar_ages=ages))
    cases = {"default": {}, "its limit": {"limit_biomass": limit}}
    if target:
        cases["its limit and target"] = {"limit_biomass": limit, "rate": target}
    rows = {}
    for case, settings in cases.items():
        advised = fit.advise(**settings)
        advice = advised.tables["advice"].iloc[0][["limit", "rate", "stock", "tac", "last_catch"]]
        rows[case] = {**points_of(advised).reindex(["fmsy", "fp05"]), **advice}
    return pd.DataFrame(rows).T


def main(folder: str, model: str = "cohort") -> None:
    for name in EQSIM:
        print(name, beside_eqsim(Path(folder), name).round(3).to_string(), sep="\n", flush=True)
    for name in ICES:
        print(
            name, beside_ices(Path(folder), name, model).round(3).to_string(), sep="\n", flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Default fits of real stocks, beside their published assessments.

python benchmarks/scoreboard.py FOLDER [aged] [ices] [classic] [--aged MODEL ...]

FOLDER holds lowestoft/, production/ and reference/. Published estimates are not the truth.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import kafka_jax as kj

# The RMSE of log survey values predicted a year ahead over five peels, by SAM 0.12's defaults.
SAM_HINDCAST = {
    "north-sea-cod": 0.349,
    "north-sea-herring": 0.511,
    "northeast-arctic-haddock": 0.879,
    "north-sea-whiting": 0.551,
    "kattegat-sole": 0.453,
    "western-baltic-herring": 0.715,
}


def published(data: Path, file: str, name: str) -> pd.Series:
    table = pd.read_csv(data / "reference" / file)
    return table[table["stock"] == name].set_index("year").iloc[:, -1]


def _advice(fit: kj.Fit) -> dict[str, object]:
    advice = fit.tables["advice"].iloc[0]
    failed = "; ".join(check["check"] for check in fit.checks("fail"))
    return {"tac": advice["tac"], "last_catch": advice["last_catch"], "failed": failed}


def gaps(fit: kj.Fit, data: Path) -> dict[str, float]:
    """In log spawning biomass: the median size, and the worst of the last three years."""
    gap = np.log(fit.series("ssb") / published(data, "published-ssb.csv", fit.stock.name)).dropna()
    last = gap.tail(3)
    return {
        "median_gap": gap.abs().median(),
        "last_gap": last.get(last.abs().idxmax()) if len(last) else np.nan,
    }


def hindcast_error(fit: kj.Fit) -> float:
    rows = fit.tables["hindcast"]
    return float(np.sqrt(np.mean(np.log(rows["observed"] / rows["predicted"]) ** 2)))


def aged_row(data: Path, name: str, model: str) -> dict[str, object]:
    fit = kj.fit(kj.read(data / "lowestoft" / name), model)
    row: dict[str, object] = {"of_sam": SAM_HINDCAST.get(name, np.nan)}
    if model == "cohort-average":  # Its other parts repeat those of its two models.
        fit = fit.diagnose("hindcast")
        row |= fit.tables["criteria"].set_index("model")["weight"].to_dict()
        row["failed"] = "; ".join(check["check"] for check in fit.checks("fail"))
    else:
        fit = fit.diagnose().advise()
        row |= {"limit": fit.tables["advice"]["limit"].item(), **_advice(fit)}
    return gaps(fit, data) | {"hindcast": hindcast_error(fit)} | row


def aged(data: Path, model: str = "cohort") -> pd.DataFrame:
    names = sorted(folder.name for folder in (data / "lowestoft").iterdir())
    rows = {name: aged_row(data, name, model) for name in names}
    return pd.DataFrame.from_dict(rows, orient="index")


def ices_stock(data: Path, name: str) -> kj.Stock:
    return kj.read(data / "production" / "ices" / f"{name}.csv")


def against_ices(fit: kj.Fit, data: Path) -> dict[str, float]:
    theirs = published(data, "ices-f-over-fmsy.csv", fit.stock.name)
    ratio = (fit.series("f_over_fmsy") / theirs).dropna()
    ours = fit.states.query("quantity == 'f_over_fmsy' and year == @ratio.index[-1]").iloc[0]
    return {
        "error": (ratio - 1).abs().median(),
        "ices_last": theirs[ratio.index[-1]],
        **{end: ours[end] for end in ("estimate", "lower", "upper")},
    }


def ices(data: Path, model: str) -> pd.DataFrame:
    rows = {}
    for path in sorted((data / "production" / "ices").glob("*.csv")):
        fit = kj.fit(ices_stock(data, path.stem), model)
        # The average's diagnostics would take longer than all the rest of this script.
        fit = (fit.diagnose() if model == "schaefer" else fit).advise()
        rows[path.stem] = against_ices(fit, data) | _advice(fit)
    return pd.DataFrame.from_dict(rows, orient="index")


def classic(data: Path, model: str) -> pd.DataFrame:
    rows = {}
    for path in sorted((data / "production").glob("*.csv")):
        fit = kj.fit(kj.read(path), model).diagnose().advise()
        msy = fit.parameters.query("parameter == 'msy'").iloc[0]
        rows[path.stem] = {
            "msy": msy["estimate"],
            "lower": msy["lower"],
            "upper": msy["upper"],
            "b_over_bmsy": fit.series("b_over_bmsy").iloc[-1],
            **_advice(fit),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def show(title: str, table: pd.DataFrame) -> None:
    print(title, table.round(3).to_string(), sep="\n", end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=["aged", "ices", "classic"])
    parser.add_argument("--aged", nargs="+", default=["cohort", "catch-at-age", "cohort-average"])
    given = parser.parse_args()
    for model in given.aged if "aged" in given.parts else ():
        table = aged(given.data, model)
        ratio = np.exp(np.log(table["hindcast"] / table["of_sam"]).mean())
        show(f"{model}, against published spawning biomass; hindcast {ratio:.3f} of SAM's", table)
    for model in ("schaefer", "production"):
        if "ices" in given.parts:
            table = ices(given.data, model)
            show(f"{model}: F/Fmsy is a median {table['error'].median():.0%} from ICES's", table)
        if "classic" in given.parts:
            show(f"{model}, on the classic stocks", classic(given.data, model))


if __name__ == "__main__":
    main()

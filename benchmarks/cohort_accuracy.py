"""How close the cohort models come to the truth of simulated stocks.

python benchmarks/cohort_accuracy.py [--stocks 400]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from surveyed_stock import surveyed_stock

import kafka_jax as kj
from kafka_jax.problem.model import Model
from kafka_jax.storage.model_files import find_model

MODELS = Path(__file__).parent.parent / "models"
SCENARIOS = {
    "70% reported": kj.OperatingModel(),
    "honest, last catch x4": kj.OperatingModel(reported_fraction=1, last_catch_factor=4),
    "recruitment sd 0.6": kj.OperatingModel(recruitment_sd=0.6),
}


def against(fit: kj.Fit, quantity: str, truth: pd.Series) -> pd.DataFrame:
    rows = fit.states[fit.states["quantity"] == quantity].set_index("year")
    rows = rows.join(truth.rename("truth"), how="inner")
    return pd.DataFrame(
        {
            "error": np.log(rows["estimate"] / rows["truth"]),
            "covered": rows["truth"].between(rows["lower"], rows["upper"]),
            "last": rows.index == rows.index[-1],
        }
    )


def scores(rows: pd.DataFrame) -> dict[str, float]:
    return {
        "bias": np.expm1(rows["error"].median()),
        "rmse": np.sqrt((rows["error"] ** 2).mean()),
        "rmse_last": np.sqrt((rows["error"][rows["last"]] ** 2).mean()),
        "cover": rows["covered"].mean(),
        "cover_last": rows["covered"][rows["last"]].mean(),
    }


def operating_model(
    settings: kj.OperatingModel, model: Path | Model, stocks: int
) -> dict[str, float]:
    rows, fraction_covered, failed = [], [], 0
    for seed in range(stocks):
        stock, truth, _ = kj.simulate(settings, seed)
        fit = kj.fit(stock, model)
        failed += not fit.converged
        rows.append(against(fit, "abundance", truth["abundance"]))
        for row in fit.parameters.query("parameter == 'reported_fraction'").itertuples():
            fraction_covered.append(row.lower < settings.reported_fraction < row.upper)
    every = pd.concat(rows)
    blind = every.index <= settings.years_without_index
    return scores(every[~blind]) | {
        "bias_no_index": np.expm1(every["error"][blind].median()),
        "fraction_cover": np.mean(fraction_covered) if fraction_covered else np.nan,
        "failed": failed,
    }


def surveyed(usual_f: float, stocks: int, model: str = "cohort") -> dict[str, float]:
    rows, failed = [], 0
    for seed in range(stocks):
        stock, ssb = surveyed_stock(seed, usual_f=usual_f)
        fit = kj.fit(stock, model)
        failed += not fit.converged
        rows.append(against(fit, "ssb", ssb))
    return scores(pd.concat(rows)) | {"failed": failed}


def _unanchored(path: Path) -> Iterator[tuple[str, Model]]:
    """The paper's model, with no catchability known."""
    stock = kj.simulate(kj.OperatingModel()).stock
    model = find_model(path).for_stock(stock).model
    free = {name: p for name, p in model.parameters.items() if not name.startswith("q")}
    model = model.model_copy(update={"parameters": free})
    yield "cohort-paper, q free", model
    yield "and the likelihood", model.model_copy(update={"loss": "likelihood"})
    yield "and survival free", model.model_copy(update={"estimate_survival": True})


def show(rows: dict[str, dict[str, float]]) -> None:
    print(pd.DataFrame(rows).T.round(3).to_string(), end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=400)
    given = parser.parse_args()
    cohort, paper = MODELS / "cohort-simulated.toml", MODELS / "cohort-simulated-paper.toml"
    show({name: operating_model(one, cohort, given.stocks) for name, one in SCENARIOS.items()})
    show({"cohort-paper": operating_model(kj.OperatingModel(), paper, given.stocks)})
    show({f"surveys at age, F = {f}": surveyed(f, given.stocks // 4) for f in (0.35, 0.15)})
    show({"cohort-paper, surveys at age": surveyed(0.35, given.stocks // 4, "cohort-paper")})
    honest = kj.OperatingModel(reported_fraction=1)
    show(
        {
            name: operating_model(honest, model, given.stocks // 4)
            for name, model in _unanchored(paper)
        }
    )


if __name__ == "__main__":
    main()

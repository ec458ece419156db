"""How close `catch-at-age` comes to the truth of surveyed stocks, beside `cohort`.

python benchmarks/catch_at_age_accuracy.py [--stocks 200] [--first 1000]

The model's defaults were chosen with seeds 0 to 29 in view, so these begin well above them.
"""

import argparse
from collections import defaultdict

import numpy as np
import pandas as pd
from cohort_accuracy import against, scores, show
from memory import peak_gigabytes
from surveyed_stock import surveyed_stock

import kafka_jax as kj

YEARS = np.arange(1980, 2020)
DOUBTED, REPORTED = (2005, 2012), 0.7


def honest(usual_f: float, seeds: range) -> dict[str, dict[str, float]]:
    rows, failed = defaultdict(list), defaultdict(int)
    for seed in seeds:
        stock, ssb = surveyed_stock(seed, usual_f=usual_f)
        for model in ("catch-at-age", "cohort"):
            fit = kj.fit(stock, model)
            failed[model] += not fit.converged
            rows[model].append(against(fit, "ssb", ssb))
    return {
        f"{model}, F = {usual_f}": scores(pd.concat(own)) | {"failed": failed[model]}
        for model, own in rows.items()
    }


def hidden(seeds: range) -> dict[str, float]:
    reported = np.where((DOUBTED[0] <= YEARS) & (DOUBTED[1] >= YEARS), REPORTED, 1.0)
    rows, fractions, failed = [], [], 0
    for seed in seeds:
        stock, ssb = surveyed_stock(seed, reported=reported)
        fit = kj.fit(stock, kj.CatchAtAge(misreported_years=[DOUBTED]))
        failed += not fit.converged
        rows.append(against(fit, "ssb", ssb))
        fractions.append(fit.parameters.query("parameter == 'reported_fraction'"))
    found = pd.concat(fractions)
    return scores(pd.concat(rows)) | {
        "fraction": found["estimate"].median(),
        "fraction_cover": ((found["lower"] < REPORTED) & (found["upper"] > REPORTED)).mean(),
        "failed": failed,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=200)
    parser.add_argument("--first", type=int, default=1000)
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.stocks)
    for usual_f in (0.35, 0.15):
        show(honest(usual_f, seeds))
    show({"30% hidden": hidden(seeds[: given.stocks // 2])})
    print(f"Peak {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main()

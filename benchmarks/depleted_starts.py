"""How often default Schaefer covers the last B/Bmsy of stocks that start between 0.2 K and K.

python benchmarks/depleted_starts.py [--stocks 200]
"""

import argparse

import numpy as np
import pandas as pd
from fished_stocks import biomass_stock

import kafka_jax as kj


def one_stock(seed: int, years_before_indices: int = 0) -> dict[str, float]:
    start = np.random.default_rng(seed).uniform(0.2, 1.0)
    truth = biomass_stock(seed, start, misleading=0)
    indices = truth.stock.indices.copy()
    indices.iloc[:years_before_indices] = np.nan
    fit = kj.fit(kj.Stock(catch=truth.stock.catch, indices=indices), "schaefer")
    last = fit.states.query("quantity == 'b_over_bmsy'").iloc[-1]
    return {
        "start": start,
        "converged": fit.converged,
        "covered": last["lower"] < truth.last_status < last["upper"],
        "error": np.log(last["estimate"] / truth.last_status),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=200)
    count = parser.parse_args().stocks
    for blind in (0, 15):
        rows = pd.DataFrame([one_stock(seed, blind) for seed in range(count)])
        print(
            f"{blind} years before the indices: covered {rows['covered'].mean():.1%},",
            f"{rows.query('start < 0.4')['covered'].mean():.1%} of starts below 0.4;",
            f"median error {rows['error'].median():+.3f}; failed {(~rows['converged']).sum()}",
        )


if __name__ == "__main__":
    main()

"""How the warm time of reading and of a `map` fit grows with years and with sources.

python benchmarks/scaling.py [MODEL ...]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from memory import peak_gigabytes
from surveyed_stock import surveyed_stock

import kafka_jax as kj


def production_stock(years: int, sources: int) -> kj.Stock:
    stock, truth, _ = kj.simulate(kj.ProductionOperatingModel(years=years, peak_f=1.3))
    noise = np.random.default_rng(0).lognormal(0, 0.2, (years, sources))
    indices = pd.DataFrame(noise, truth.index, [f"cpue{n}" for n in range(sources)])
    return kj.Stock(catch=stock.catch, indices=indices.mul(truth["biomass"], axis=0))


def cohort_stock(years: int, surveys: int) -> kj.Stock:
    return surveyed_stock(0, ages=8, years=years, surveys=surveys)[0]


def warm_seconds(work: Callable[[], object]) -> float:
    work()
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main() -> None:
    for model, build, sizes in [
        ("schaefer", production_stock, [(30, 2), (300, 2), (30, 20)]),
        ("cohort", cohort_stock, [(30, 1), (300, 1), (30, 10)]),
        ("catch-at-age", cohort_stock, [(30, 1), (300, 1), (30, 10)]),
    ]:
        if sys.argv[1:] and model not in sys.argv[1:]:
            continue
        usual = None
        for size in sizes:
            stock = build(*size)
            with tempfile.TemporaryDirectory() as folder:
                for name, text in stock.to_csv_texts().items():
                    Path(folder, name).write_text(text, encoding="utf-8")
                reading = warm_seconds(partial(kj.read, folder))
            seconds = np.array([reading, warm_seconds(partial(kj.fit, stock, model))])
            usual = seconds if usual is None else usual
            print(
                f"{model}, {size[0]} years, {size[1]} indices: read and fit {seconds.round(3)} s, "
                f"{(seconds / usual).round(1)} times the first; "
                f"peak {peak_gigabytes():.2f} GB",
                flush=True,
            )


if __name__ == "__main__":
    main()

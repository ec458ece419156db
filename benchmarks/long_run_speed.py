"""How long the simulation behind Fmsy takes, warm, and its memory.

python benchmarks/long_run_speed.py FOLDER_OF_A_STOCK [MODEL]
"""

import sys
import time

from memory import peak_gigabytes

import kafka_jax as kj
from kafka_jax._xla.runtime import computing
from kafka_jax.advice.futures import Basis, Futures
from kafka_jax.advice.reference_points import simulated_points
from kafka_jax.advice.stock_recruit import curves_for
from kafka_jax.basics.remarks import Remarks
from kafka_jax.fitting.restoring import members
from kafka_jax.storage.review_settings import AdviceSettings


def main(folder: str, model: str | None = None) -> None:
    fit = kj.fit(kj.read(folder), model)
    with computing():
        made = Futures(Basis(fit, members(fit)), AdviceSettings(), Remarks())
        for _ in range(3):
            began = time.perf_counter()
            curves_for(fit, made.problem, made.settings)
            fitted = time.perf_counter()
            found = simulated_points(
                fit, made.problem, made.parts, made.settings, made.limit, made.trigger
            )
            seconds = time.perf_counter() - fitted
            print(f"Curves {fitted - began:.2f} s, and {len(found.table)} rates {seconds:.2f} s")
    print(f"Peak memory {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main(*sys.argv[1:])

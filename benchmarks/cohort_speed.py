"""The time and memory of a `map` fit, cold and warm. Linux and macOS only.

python benchmarks/cohort_speed.py STOCK_FOLDER
"""

import sys
import time

import numpy as np
from memory import peak_gigabytes

import kafka_jax as kj


def timed_fit(stock: kj.Stock) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    if not kj.fit(stock, "cohort").converged:
        sys.exit("The fit did not converge.")
    return time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    stock = kj.read(sys.argv[1])
    cold, _ = timed_fit(stock)
    wall, cpu = np.median([timed_fit(stock) for _ in range(11)], axis=0)
    gigabytes = peak_gigabytes()
    print(
        f"first fit {cold:.1f} s; warm {wall:.3f} s ({cpu:.3f} s of CPU), {cold / wall:.0f}x less"
    )
    print(f"peak memory {gigabytes:.2f} GB")


if __name__ == "__main__":
    main()

"""The time that NUTS takes on the default catch-at-age model, and whether it converges.

python benchmarks/catch_at_age_nuts.py STOCK
"""

import sys
import time

from memory import peak_gigabytes

import kafka_jax as kj
from kafka_jax._xla.runtime import cores


def main() -> None:
    stock, wall, cpu = kj.read(sys.argv[1]), time.perf_counter(), time.process_time()
    fit = kj.fit(stock, "catch-at-age", ["nuts", "map"])
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{wall:.0f} s on {cores()} cores, {cpu:.0f} s of CPU, peak {peak_gigabytes():.2f} GB")
    print(fit.converged, fit.runs[0].statistics, *fit.warnings, sep="\n")
    print(fit.states.query("quantity == 'ssb'").groupby("method").tail(1))


if __name__ == "__main__":
    main()

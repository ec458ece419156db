"""Time and memory of a grid of `cohort` fits, by its size and its threads. Linux and macOS only.

python benchmarks/grid_speed.py
"""

import tempfile
import time

from memory import peak_gigabytes

import kafka_jax as kj


def seconds(replicates: int, workers: int | None = None) -> float:
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        kj.grid({"replicates": replicates, "estimators": {"cohort": {}}}, folder, workers=workers)
        return time.perf_counter() - began


def main() -> None:
    print(f"compiling: {seconds(25):.0f} s", flush=True)
    usual = seconds(10_000)
    print(f"10,000 stocks: {usual:.1f} s", flush=True)
    print(f"on one thread: {seconds(10_000, 1) / usual:.2f} times as long", flush=True)
    print(f"100,000 stocks: {seconds(100_000) / usual:.1f} times as long")
    print(f"peak memory {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main()

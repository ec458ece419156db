"""Time and memory to filter, smooth and predict every cohort. Linux and macOS only.

python benchmarks/particle_speed.py DATA
"""

import sys
import time

from memory import peak_gigabytes

import kafka_jax as kj
from kafka_jax._xla.runtime import computing
from kafka_jax.filters.additive.system import Errors
from kafka_jax.inference.evaluation import report_at_one
from kafka_jax.models.particle.stage_two import Cohorts, error_densities, estimate, follow_cohorts


def stage_two(stock: kj.Stock) -> tuple[Cohorts, Errors]:
    model = kj.Particle(compare_losses=())
    point = kj.fit(stock, model).runs[0].arrays["working"]["point"]
    one = model.stage_one(stock, model.loss)
    details = report_at_one(one.target, point).details.own
    cohorts = follow_cohorts(one, details, False)
    return cohorts, error_densities(cohorts, False, 1.0)


def main() -> None:
    cohorts, errors = stage_two(kj.read(sys.argv[1]))
    usual = None
    for settings in ({}, {"particles": 100_000}, {"filter": "grid"}, {"smoother": "pairs"}):
        for _ in range(2):
            began = time.perf_counter()
            estimate(cohorts.steps, errors, kj.Particle(**settings), 0)
            seconds = time.perf_counter() - began
        usual = usual or seconds
        gigabytes = peak_gigabytes()
        print(f"{settings!s:24} {seconds:.2f} s ({seconds / usual:.0f}x), peak {gigabytes:.2f} GB")


if __name__ == "__main__":
    with computing():
        main()

"""Filter, smooth and predict every cohort with the `particles` library.

It needs NumPy 1, so it runs in an environment of its own:
python with_particles.py PROBLEM.npz MEDIANS.npy. For each line that it reads, it
runs once more and prints the CPU seconds.
"""

import sys
import time

import numpy as np
import particles
from particles import distributions, state_space_models

COUNT = 1000
PROBLEM = dict(np.load(sys.argv[1]))


class Kernel(distributions.ProbDist):
    """A kernel density, shifted, and looked up in the same table that kafka-jax uses."""

    def __init__(self, name: str, shift: np.ndarray | float) -> None:
        self.name, self.shift = name, shift

    def rvs(self, size: int) -> np.ndarray:
        centres, bandwidth = PROBLEM[f"{self.name}_centres"], PROBLEM[f"{self.name}_bandwidth"]
        drawn = centres[np.random.randint(len(centres), size=size)]
        return self.shift + drawn + bandwidth * np.random.standard_normal(size)

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x - self.shift, PROBLEM[f"{self.name}_grid"], PROBLEM[f"{self.name}_log"])


class Cohort(state_space_models.StateSpaceModel):
    def PX0(self) -> Kernel:
        return Kernel("noise", 0.0)

    def PX(self, t: int, xp: np.ndarray) -> Kernel:
        return Kernel("noise", xp)

    def PY(self, t: int, xp: np.ndarray, x: np.ndarray) -> Kernel:
        return Kernel("error", x)


def summary(points: np.ndarray) -> float:
    """The same four numbers that kafka-jax gives. Returns the median."""
    median = np.quantile(points, [0.5, 0.025, 0.975])[0]
    np.median(np.abs(points - median))
    return float(median)


def all_cohorts() -> np.ndarray:
    medians = np.zeros(PROBLEM["moves"].shape)
    for row, moves, seen, values in zip(
        medians, *(PROBLEM[k] for k in ("moves", "observed", "values")), strict=True
    ):
        last = np.zeros(COUNT)
        if len(ages := np.flatnonzero(moves & seen)):
            model = state_space_models.Bootstrap(Cohort(), values[ages])
            run = particles.SMC(fk=model, N=COUNT, ESSrmin=1, store_history=True, collect="off")
            run.run()
            for points, weights in zip(run.hist.X, run.hist.wgts, strict=True):
                summary(points[particles.resampling.systematic(weights.W)])
            paths = run.hist.backward_sampling_mcmc(COUNT)
            row[ages], last = [summary(points) for points in paths], paths[-1]
        for age in np.flatnonzero(moves & ~seen):
            last = Kernel("noise", last).rvs(COUNT)
            row[age] = summary(last)
    return medians


if __name__ == "__main__":
    np.random.seed(0)
    np.save(sys.argv[2], all_cohorts())
    for _ in sys.stdin:
        began = time.process_time()
        all_cohorts()
        print(time.process_time() - began, flush=True)

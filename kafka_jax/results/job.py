"""What every kind of run needs at hand."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kafka_jax.data import Stock
from kafka_jax.inference.engines import Method, check_method, solve
from kafka_jax.inference.solution import Solution
from kafka_jax.problem.model import Mask, Problem
from kafka_jax.progress import Progress
from kafka_jax.remarks import Remarks
from kafka_jax.results.labelling import Outcome, label
from kafka_jax.results.setup import RunSettings

# The posterior, where there is one, is the main result.
_PRECEDENCE = ("nuts", "map", "ga")


class Job(NamedTuple):
    """`shortened` keeps fits to shortened series, which the peels of one stock share."""

    stock: Stock
    settings: RunSettings
    progress: Progress
    remarks: Remarks
    mask: Mask | None
    shortened: dict[tuple[Any, ...], np.ndarray]

    def methods(self, problems: Sequence[Problem]) -> list[Method]:
        default: Method = "map" if problems[0].target.equations.is_smooth else "ga"
        methods = sorted(set(self.settings.method or [default]), key=_PRECEDENCE.index)
        for problem in problems:
            self.remarks.extend(problem.remarks)
            for method in methods:
                check_method(problem.target, method)
        return methods

    def solve(self, problem: Problem, method: Method) -> Solution:
        name = problem.resolved.name

        def progress(stage: str, done: float | None) -> None:
            self.progress(f"{name}: {stage}", done)

        progress(f"fitting by {method}", None)
        return solve(problem.target, method, self.settings, self.settings.seed, progress)

    def outcome(self, problem: Problem, method: Method, solution: Solution) -> Outcome:
        own = problem.tabulate(solution.at_point.details)
        self.remarks.extend(solution.remarks)
        self.remarks.extend(own.remarks)
        return label(problem, method, solution, own, self.settings.seed)

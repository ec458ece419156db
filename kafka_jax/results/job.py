"""What every kind of run needs at hand."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kafka_jax.data import Stock
from kafka_jax.inference.engines import Method, check_method, solve
from kafka_jax.inference.solution import Solution
from kafka_jax.problem.model import Mask, Problem
from kafka_jax.progress import Progress
from kafka_jax.remarks import Remarks
from kafka_jax.results.labelling import Outcome, label, with_run
from kafka_jax.results.parts import estimates_by_part
from kafka_jax.results.setup import RunSettings

# The posterior, where there is one, is the main result.
_PRECEDENCE = ("nuts", "map", "ga")

Earlier = Mapping[str, Sequence[Mapping[str, float]]]


def joined(leads: Iterable[Earlier]) -> Earlier:
    by_model: dict[str, list[dict[str, float]]] = {}
    for one in leads:
        for model, points in one.items():
            by_model.setdefault(model, []).extend(map(dict, points))
    return by_model


class Job(NamedTuple):
    """`shortened` keeps fits to shortened series, which the peels of one stock share.
    `earlier` holds, by model, the parameters of earlier fits, from which searches also start."""

    stock: Stock
    settings: RunSettings
    progress: Progress
    remarks: Remarks
    mask: Mask | None
    shortened: dict[tuple[Any, ...], np.ndarray]
    earlier: Earlier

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
        known = self.known_points(problem)
        return solve(problem.target, method, self.settings, self.settings.seed, progress, known)

    def known_points(self, problem: Problem) -> list[np.ndarray]:
        earlier = self.earlier.get(problem.resolved.name, ())
        return [problem.target.space.point_near(values) for values in earlier]

    def outcome(self, problem: Problem, method: Method, solution: Solution) -> Outcome:
        own = problem.tabulate(solution.at_point.details)
        self.remarks.extend(solution.remarks)
        self.remarks.extend(own.remarks)
        outcome = label(problem, method, solution, own, self.settings.seed)
        if self.mask is None and "at_age" in outcome.tables and self.stock.parts_at_age:
            at_age, states = outcome.tables["at_age"], outcome.tables["states"]
            parts = estimates_by_part(
                self.stock, at_age, states, dict(problem.resolved)["fbar_ages"]
            )
            outcome.tables.update(with_run(outcome.run, {"states_by_part": parts}).tables)
        return outcome

"""One estimator in one scenario: simulate replicates, fit them, and set estimates beside truth."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from kafka_jax._xla.compiling import sequential
from kafka_jax._xla.runtime import current_device
from kafka_jax.errors import InputError
from kafka_jax.fitting.running import assess
from kafka_jax.inference.batch import Judged, Search, judged_optimum, over_optima
from kafka_jax.inference.engines import check_method
from kafka_jax.inference.mode import find_mode, start_offsets
from kafka_jax.inference.solution import Interval
from kafka_jax.problem.model import Ensemble, Problem, SingleModel
from kafka_jax.problem.rescaling import Template, for_data, template_of
from kafka_jax.problem.simulator import Replicates
from kafka_jax.storage.assessment import rows_of
from kafka_jax.storage.model_files import Setup, model_file
from kafka_jax.studies.design import Design
from kafka_jax.studies.simulation import informed_keys, replicates, simulate
from kafka_jax.studies.study import replicate_seeds

BLOCK = 25

# Estimates that are scored against a truth of another name.
_TRUTH_OF = {"abundance_uncorrected": "abundance"}
_ENDS = list(Interval._fields)


def in_turn() -> bool:
    return bool(current_device().platform == "cpu")


@partial(sequential, static=["wanted", "together"])
def _fit_block(
    template: Template,
    search: Search,
    data: tuple[Array, Array],
    wanted: tuple[str, ...],
    together: bool,
) -> Judged:
    """Fitted `together`, all wait for the slowest. That pays only on a device with many lanes."""

    def one(own: tuple[Array, Array]) -> Judged:
        return judged_optimum(for_data(template, *own), search, wanted)

    return jax.vmap(one)(data) if together else jax.lax.map(one, data)


class Estimator:
    """Making one checks its settings. `map` on a single model runs batched; other engines and
    averages take each replicate in turn."""

    def __init__(self, design: Design, scenario: int, number: int) -> None:
        self.design, self.scenario, self.operating = design, scenario, design.operating(scenario)
        self.name, keys = list(design.grid.estimators.items())[number]
        place = f"{design.place}, [estimators.{self.name}]"
        # One stock with no random gaps gives every replicate its shape and its starting values.
        example = simulate(
            self.operating.model_copy(update={"missing_share": 0.0}), design.grid.seed
        )
        own = dict(keys)
        if own.pop("informed", True):
            own = informed_keys(example, own, place)
        setup = model_file(own, place).for_stock(example.stock)
        if (
            len(setup.run.method or ()) > 1
            or {"seed", "data", "diagnostics", "advice"} & own.keys()
        ):
            raise InputError(
                f"{place}: an estimator has one method, and no seed, data, diagnostics or advice."
            )
        if not isinstance(setup.model, SingleModel | Ensemble):
            raise InputError(f"{place}: a grid takes models that have a likelihood.")
        first = setup.model if isinstance(setup.model, SingleModel) else setup.model.members()[0]
        try:
            self.problem: Problem = first.prepare(example.stock)
            self.method = (
                setup.run.method or ["map" if self.problem.target.equations.is_smooth else "ga"]
            )[0]
            check_method(self.problem.target, self.method)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        self.setup: Setup = setup

    def run(self, first: int, count: int) -> pd.DataFrame:
        numbers = np.arange(first, first + count)
        seeds = replicate_seeds(self.design.grid.seed, first, count)
        stocks = replicates(self.operating, seeds, self.design.grid.draw)
        truths = self._scored(stocks.truth)
        ranks: dict[str, np.ndarray] = {}
        if self.method == "map" and isinstance(self.setup.model, SingleModel):
            converged, found = self._batched(stocks, tuple(truths))
        else:
            converged, found, ranks = self._one_by_one(stocks, seeds, truths)
        frames = []
        for name, truth in truths.items():
            length = truth.shape[1]
            columns = {
                "replicate": np.repeat(numbers, length),
                "seed": np.repeat(seeds, length),
                "converged": np.repeat(converged, length),
                "quantity": name,
                "year": np.tile(np.arange(1, length + 1) * (length > 1), count),
                "truth": truth.ravel(),
                **{
                    end: values[:, :length].ravel()
                    for end, values in zip(_ENDS, found[name], strict=True)
                },
                "rank": ranks.get(name, np.nan),
            }
            frames.append(
                pd.DataFrame({"scenario": self.scenario, "estimator": self.name, **columns})
            )
        return pd.concat(frames, ignore_index=True)

    def _scored(self, truth: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The truth, by replicate and year, of each thing that this estimator estimates."""
        problem = self.problem
        names = [
            *problem.reported_years,
            *(n for n in problem.target.space.names if n not in problem.withheld),
            *problem.derived,
        ]
        known = {name: truth.get(_TRUTH_OF.get(name, name)) for name in names}
        return {
            name: values.reshape(len(values), -1)
            for name, values in known.items()
            if values is not None
        }

    @cached_property
    def _template(self) -> tuple[Template, list[Search]]:
        """Later searches, from scattered starts, are for the replicates that the first fails."""
        target, settings = self.problem.target, self.setup.run.map
        mode, space = find_mode(target, settings, 0), target.space
        plain = np.diag(space.spread)
        root = plain if mode.failures else np.linalg.cholesky(mode.best.covariance)
        others = [
            Search(plain, space.spread * offset, settings.max_steps)
            for offset in start_offsets(space, settings, 0)
        ]
        return template_of(self.problem), [
            Search(root, 0 * space.start, settings.max_steps),
            *others,
        ]

    def _batched(
        self, stocks: Replicates, wanted: tuple[str, ...]
    ) -> tuple[np.ndarray, dict[str, Interval]]:
        (first, *others), target = self._template[1], self.problem.target
        regimes = range(1, 1 + len(target.equations.regimes(target.data)))
        # As in a single fit, every replicate is searched from each regime.
        found = [self._solved(stocks, wanted, [first, *others])]
        found += [self._solved(stocks, wanted, [others[0]._replace(regime=n)]) for n in regimes]
        return over_optima(found)

    def _solved(
        self, stocks: Replicates, wanted: tuple[str, ...], searches: list[Search]
    ) -> Judged:
        """Each search takes the replicates that those before it have failed."""
        template, count, together = self._template[0], len(stocks.catch), not in_turn()
        size = self.design.grid.chunk if together else BLOCK
        solved: Judged | None = None
        for search in searches:
            waiting = np.arange(count) if solved is None else np.flatnonzero(~solved.converged)
            for rows in np.resize(waiting, (-(-len(waiting) // size), size)):
                data = stocks.catch[rows], stocks.indices[rows]
                block = _fit_block(template, search, data, wanted, together)
                if solved is None:
                    solved = jax.tree.map(lambda a: np.zeros((count, *a.shape[1:]), a.dtype), block)
                for whole, part in zip(*map(jax.tree.leaves, (solved, block)), strict=True):
                    whole[rows] = part
        assert solved is not None
        return solved

    def _one_by_one(
        self, stocks: Replicates, seeds: np.ndarray, truths: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, dict[str, Interval], dict[str, Any]]:
        """A rank is the share of the posterior that lies below the truth."""
        converged = np.zeros(len(seeds), dtype=bool)
        ends = {name: np.full((3, *truth.shape), np.nan) for name, truth in truths.items()}
        ranks = {name: np.full(truth.shape, np.nan) for name, truth in truths.items()}
        for row, seed in enumerate(seeds.tolist()):
            setup = replace(self.setup, run=self.setup.run.model_copy(update={"seed": seed}))
            try:
                fit = assess(self.operating.as_stock(stocks.catch[row], stocks.indices[row]), setup)
            except InputError:  # This replicate's data cannot be fitted, which counts as a failure.
                continue
            converged[row], main = fit.converged, fit.runs[0]
            for name, truth in truths.items():
                by_year = truth.shape[1] > 1
                key = {"quantity" if by_year else "parameter": name}
                rows = rows_of(fit.states if by_year else fit.parameters, main, **key)
                ends[name][:, row, : len(rows)] = rows[_ENDS].to_numpy().T
                if self.method == "nuts" and name in main.arrays["posterior"]:
                    ranks[name][row] = np.mean(
                        main.arrays["posterior"][name] < truth[row], axis=(0, 1)
                    )
        intervals = {name: Interval(*values) for name, values in ends.items()}
        return converged, intervals, {name: values.ravel() for name, values in ranks.items()}

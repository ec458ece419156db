"""A cohort model's future, and its per-recruit reference points.

Biology and selectivity are the means of the last three years of catch. Recruits that the fit
has not estimated vary around the geometric mean of the last ten year classes, whatever the
spawning stock.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from kafka_jax.advice.production import last_reported_fraction
from kafka_jax.advice.projection import Fishery, Outlook
from kafka_jax.arrays import AnyArray
from kafka_jax.compiling import compiled
from kafka_jax.inference.evaluation import Report
from kafka_jax.models.cohort.data import Biology
from kafka_jax.models.cohort.table import grow_older, survive, take
from kafka_jax.models.reporting import known_catchabilities
from kafka_jax.problem.model import Problem

RECENT_YEARS = 3
RECENT_YEAR_CLASSES = 10

_MOST_F = 5.0


class World(NamedTuple):
    """By age, unfished young ages included. `selectivity` is F at age for an fbar of 1, and
    `youngest` the log mean and sd of new fish at the first age."""

    biology: Biology
    catch_weight: AnyArray
    selectivity: AnyArray
    fishing_time: AnyArray
    recent: AnyArray
    youngest: AnyArray
    process_sd: AnyArray


class State(NamedTuple):
    """`coming` holds the next year classes where the fit has estimated them, and otherwise 0."""

    numbers: AnyArray
    coming: AnyArray


@dataclass(frozen=True)
class CohortFishery(Fishery):
    """With no `spawners` to count, the stock's measure is its numbers at the fished ages."""

    plus_group: bool
    young_ages: int
    spawners: bool

    def _measure(self, world: World, numbers: Array, fishing: Array) -> Array:
        biology = world.biology
        if not self.spawners:
            return numbers[self.young_ages :].sum()
        deaths = (
            biology.mortality_before_spawning * biology.mortality
            + biology.fishing_before_spawning * fishing * world.selectivity
        )
        return jnp.sum(numbers * biology.weight * biology.maturity * jnp.exp(-deaths))

    def _caught(self, world: World, numbers: Array, fishing: Array) -> Array:
        rates = -jnp.expm1(-fishing * world.selectivity)
        return take(numbers, rates, jnp.exp(-world.biology.mortality), world.fishing_time)

    def _alive(self, world: World, numbers: Array, fishing: Array) -> Array:
        return survive(
            numbers, -jnp.expm1(-fishing * world.selectivity), jnp.exp(-world.biology.mortality)
        )

    def biomass(self, world: World, state: State) -> Array:
        return self._measure(world, state.numbers, world.recent)

    def fishable(self, world: World, state: State) -> Array:
        return jnp.sum((state.numbers * world.biology.weight)[self.young_ages :])

    def catch(self, world: World, state: State, fishing: Array) -> Array:
        return jnp.sum(self._caught(world, state.numbers, fishing) * world.catch_weight)

    def most_fishing(self, world: World) -> Array:
        return jnp.array(_MOST_F)

    def advance(
        self, world: World, state: State, fishing: Array, luck: Array
    ) -> tuple[State, dict[str, Array]]:
        drawn = jnp.exp(world.youngest[0] + world.youngest[1] * luck[0])
        recruits = jnp.where(state.coming[0] > 0, state.coming[0], drawn)
        alive = self._alive(world, state.numbers, fishing) * jnp.exp(world.process_sd * luck[1])
        record = {
            "biomass": self._measure(world, state.numbers, fishing),
            "numbers": state.numbers[self.young_ages :],
            "catch_at_age": self._caught(world, state.numbers, fishing)[self.young_ages :],
        }
        return State(
            grow_older(alive, recruits, self.plus_group), jnp.append(state.coming[1:], 0.0)
        ), record

    def per_recruit(self, world: World, fishing: Array) -> tuple[Array, Array]:
        """Yield, and spawning biomass."""
        kept = self._alive(world, jnp.ones(()), fishing)
        numbers = jnp.append(1.0, jnp.cumprod(kept[:-1]))
        if self.plus_group:
            numbers = numbers.at[-1].divide(jnp.maximum(1 - kept[-1], 1e-6))
        return self.catch(world, State(numbers, None), fishing), self._measure(
            world, numbers, fishing
        )


@partial(compiled, static=["fishery"])
def per_recruit_points(fishery: CohortFishery, worlds: World) -> dict[str, Array]:
    """F0.1, where the yield's slope is a tenth of that at zero, and F40%, which leaves 40% of
    the unfished spawning biomass per recruit."""

    def solve(world: World) -> dict[str, Array]:
        def falling(fishing: Array) -> Array:
            """The two things that fall with fishing, each at its own value of it."""
            slope = jax.grad(lambda f: fishery.per_recruit(world, f)[0])(fishing[0])
            return jnp.stack([slope, fishery.per_recruit(world, fishing[1])[1]])

        wanted = falling(jnp.zeros(2)) * jnp.array([0.1, 0.4])

        def halve(_: int, ends: Array) -> Array:
            middle = ends.mean(axis=0)
            above = falling(middle) > wanted
            return jnp.stack([jnp.where(above, middle, ends[0]), jnp.where(above, ends[1], middle)])

        low, high = jax.lax.fori_loop(0, 32, halve, jnp.array([[0.0] * 2, [_MOST_F] * 2]))
        return dict(
            zip(("f01", "f40"), jnp.where(high < _MOST_F, (low + high) / 2, jnp.nan), strict=True)
        )

    return jax.vmap(solve)(worlds)


def _implied_fraction(problem: Problem, report: Report) -> np.ndarray:
    """With a known catchability, the paper's filter raises the stock to its true scale, and a
    rate then gives total removals. The usual size of that correction is the share reported."""
    estimates, seen = report.estimates, problem.indices.values.any(axis=1)
    if not known_catchabilities(problem.indices.labels, problem.resolved.parameters):
        return np.ones(len(report.log_likelihood))
    correction = estimates["abundance_uncorrected"].value / estimates["abundance"].value
    return np.asarray(np.median(correction[:, seen], axis=1))


def cohort_outlook(
    problem: Problem,
    params: dict[str, np.ndarray],
    report: Report,
    generator: np.random.Generator,
    limit_stocks: pd.Series,
) -> Outlook:
    """`limit_stocks` are the stocks, by year, whose mean is the estimated limit."""
    data, details, draws = problem.target.data.cohort, report.details, len(params["q"])
    last = problem.last_catch_year - problem.years[0]
    recent = slice(last + 1 - RECENT_YEARS, last + 1)
    young = data.biology.mortality.shape[1] - len(data.ages)
    biology = Biology(*(np.tile(table[recent].mean(axis=0), (draws, 1)) for table in data.biology))
    biology = biology._replace(
        mortality=biology.mortality * params["mortality_multiplier"][:, None]
    )

    fishing = -np.log1p(-details["exploitation"][:, : last + 1].clip(max=0.99))
    # A fishery that is closed now has the selectivity of its last open years.
    open_years = np.flatnonzero(data.catch[:, data.reference_ages].any(axis=1))[-RECENT_YEARS:]
    pattern = fishing[:, open_years].mean(axis=1)
    pattern /= pattern[:, data.reference_ages].mean(axis=1, keepdims=True)

    stock = report.estimates["abundance"]
    sd = np.sqrt(stock.variance[:, last + 1]) / (
        stock.value[:, last + 1] if stock.additive else 1.0
    )
    error = np.exp(sd.clip(max=1.0) * generator.normal(size=draws))[:, None]
    to_recruit = np.exp(np.cumsum(biology.mortality[:, :young][:, ::-1], axis=1))
    raised = to_recruit[:, -1:] if young else np.ones((draws, 1))
    classes = details["recruits"] * details["correction"][:, last + 1, None] * error
    numbers = np.hstack(
        [
            (classes[:, last + 2 : last + 2 + young] * to_recruit)[:, ::-1],
            details["numbers"][:, last + 1] * error,
        ]
    )
    past = np.log(details["numbers"][:, : last + 1, 0].clip(1e-300) * raised)[
        :, -RECENT_YEAR_CLASSES:
    ]
    world = World(
        biology,
        catch_weight=np.tile(
            np.pad(data.catch_weight[recent].mean(axis=0), (young, 0)), (draws, 1)
        ),
        selectivity=np.pad(pattern, ((0, 0), (young, 0))),
        fishing_time=params["fishing_time"],
        recent=report.estimates["fbar"].value[:, recent].mean(axis=1),
        youngest=np.column_stack([past.mean(axis=1), past.std(axis=1, ddof=1)]),
        process_sd=details["relative_process_sd"],
    )
    if "biomass" not in problem.reported_years:  # The catch's weights are the only ones.
        world = world._replace(biology=biology._replace(weight=world.catch_weight))
    coming = np.pad(classes[:, last + 2 + young :] * raised, ((0, 0), (0, 1)))
    equations, have = problem.target.equations, problem.reported_years
    fishery = CohortFishery(getattr(equations, "plus_group", False), young, "ssb" in have)
    solved = per_recruit_points(fishery, world)
    points = {"recent": world.recent}
    if "catch_weight_reported" in have:
        points["f01"] = solved["f01"]
    if "ssb" in have:
        points["f40"] = solved["f40"]
    history = report.estimates[problem.measure].value
    points["lowest"] = history[:, np.isin(problem.years, have["abundance"])].min(axis=1)
    if len(limit_stocks):
        points["limit"] = history[:, np.isin(problem.years, limit_stocks.index)].mean(axis=1)
    if "reported_fraction" in params:
        reported = last_reported_fraction(params, problem.target.data.blocks[last])
    else:
        reported = _implied_fraction(problem, report)
        world = world._replace(recent=world.recent / reported)
        points["recent"] = world.recent
    return Outlook(fishery, world, State(numbers, coming), points, reported)

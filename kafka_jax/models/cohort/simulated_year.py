"""One year of Mikheyev's operating model: the paper's appendix 2, as the slides read it.

It shares no likelihood with the assessment. Its world is its settings, and its fishing is the share
that is caught of the fully selected fish.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array

from kafka_jax.models.by_age.table import logistic, survive, take
from kafka_jax.problem.dynamics import Observed, Record, SamplingNoise, StockYear

AGES = np.arange(1, 16)
FIRST_FISHED_AGE = 6
FIRST_SPAWNING_AGE = 4
INDEX_NAMES = ("eggs", "cpue", "survey")
MATURITY = (AGES >= FIRST_SPAWNING_AGE) / (1 + np.exp(1.1 * (7 - AGES)))
FISHED = slice(FIRST_FISHED_AGE - 1, None)

World = dict[str, Any]


class State(NamedTuple):
    """Numbers at age, and the log deviation of the recruits that this year's eggs will give."""

    numbers: Array
    deviation: Array


def _survival(world: World) -> Array:
    result: Array = world["survival"] ** world["mortality_factor"]
    return result


def _eggs(world: World, state: State) -> Array:
    return jnp.sum(0.5 * world["fecundity"] * _survival(world) * MATURITY * state.numbers)


def exploitation(world: World, fishing: Array) -> Array:
    rates = jnp.minimum(logistic(jnp.asarray(AGES), world["a50"], world["beta"]) * fishing, 1)
    return jnp.where(AGES >= FIRST_FISHED_AGE, rates, 0)


def _caught(world: World, state: State, fishing: Array) -> Array:
    rates, survival, numbers = exploitation(world, fishing), _survival(world), state.numbers
    mortality = -jnp.log1p(-jnp.minimum(rates, 1 - 1e-9))
    deaths = numbers - survive(numbers, rates, survival)
    all_year = mortality / (mortality - jnp.log(survival)) * deaths
    pulse = take(numbers, rates, survival, world["fishing_time"])
    return jnp.where(world["baranov"], all_year, pulse)[FISHED]


def with_selectivity(world: World, a50_deviate: Array, beta_deviate: Array) -> World:
    return world | {
        "a50": world["a50"] + world["a50_sd"] * a50_deviate,
        "beta": world["beta"] + world["beta_sd"] * beta_deviate,
    }


@dataclass(frozen=True)
class SimulatedYear(StockYear):
    @property
    def most_fishing(self) -> float:
        return 2.0

    def varied(self, world: World, variation: None, chance: Array) -> World:
        return with_selectivity(world, *ndtri(chance))

    def stock(self, world: World, state: State) -> Array:
        return state.numbers @ MATURITY

    def fishable(self, world: World, state: State) -> Array:
        return state.numbers[FISHED].sum()

    def catch(self, world: World, state: State, fishing: Array) -> Array:
        return _caught(world, state, fishing).sum()

    def step(
        self, world: World, state: State, fishing: Array, noise: Array
    ) -> tuple[State, Record]:
        sd, memory = world["recruitment_sd"], world["recruitment_autocorrelation"]
        recruits = (
            world["egg_survival"] * _eggs(world, state) * jnp.exp(state.deviation - sd**2 / 2)
        )
        alive = survive(state.numbers, exploitation(world, fishing), _survival(world))
        deviation = memory * state.deviation + jnp.sqrt(1 - memory**2) * sd * noise[0]
        record = Record(
            self.stock(world, state), state.numbers[FISHED], _caught(world, state, fishing)
        )
        return State(jnp.append(recruits, alive[:-1]), deviation), record

    def observe(
        self, world: World, sampling: None, state: State, fishing: Array, noise: SamplingNoise
    ) -> Observed:
        survival, fishable = _survival(world), self.fishable(world, state)
        expected = [
            _eggs(world, state),
            world["cpue_bias"] * world["cpue_q"] * survival ** world["fishing_time"] * fishable,
            world["survey_q"] * survival ** world["survey_time"] * fishable,
        ]
        sd = jnp.stack([world[f"{name}_sd"] for name in INDEX_NAMES])
        return Observed(
            _caught(world, state, fishing), jnp.stack(expected) * jnp.exp(sd * noise.indices)
        )

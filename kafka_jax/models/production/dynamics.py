"""A production model's year, by the equations that were fitted."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from kafka_jax.basics.arrays import AnyArray
from kafka_jax.filters.sigma_point import root_columns
from kafka_jax.models.production.data import ProductionData
from kafka_jax.models.production.equations import ProductionDetails, ProductionEquations
from kafka_jax.problem.dynamics import Dynamics, Observed, Outlook, Record, SamplingNoise
from kafka_jax.problem.misreporting import reported_fraction
from kafka_jax.problem.space import Params
from kafka_jax.problem.target import Report

_RECENT_YEARS = 3


class State(NamedTuple):
    """The filter's state, and last year's catch."""

    remembered: AnyArray
    last_catch: AnyArray


class Sampling(NamedTuple):
    """Each index's catchability, time of year, and sd on the log scale."""

    q: AnyArray
    timing: AnyArray
    sd: AnyArray


@dataclass(frozen=True)
class ProductionDynamics(Dynamics):
    """Its world is the parameters, and its fishing is the share of the biomass that is caught."""

    logarithms = ("remembered",)

    equations: ProductionEquations

    @property
    def outlook_deviates(self) -> int:
        return self.equations.growth.memory

    @property
    def point_names(self) -> tuple[str, ...]:
        return "fmsy", "bmsy", "msy", "recent"

    @property
    def most_fishing(self) -> float:
        return 0.95

    def stock(self, world: Params, state: State) -> Array:
        return world["K"] * self.equations.depletion(state.remembered[0])

    def catch(self, world: Params, state: State, fishing: Array) -> Array:
        return fishing * self.stock(world, state)

    def step(
        self, world: Params, state: State, fishing: Array, noise: Array
    ) -> tuple[State, Record]:
        catch = self.catch(world, state, fishing)
        following = self.equations.step(
            state.remembered, jnp.stack([catch, state.last_catch]), world
        )
        following = following.at[0].add(world["process_sd"] * noise[0])
        return State(following, catch), Record(self.stock(world, state))

    def observe(
        self, world: Params, sampling: Sampling, state: State, fishing: Array, noise: SamplingNoise
    ) -> Observed:
        (following, catch), _ = self.step(world, state, fishing, jnp.zeros(1))
        now = state.remembered[0]
        seen = world["K"] * self.equations.depletion(now + sampling.timing * (following[0] - now))
        return Observed(catch, sampling.q * seen * jnp.exp(sampling.sd * noise.indices))

    def sampling(self, params: Params, data: ProductionData, report: Report) -> Sampling:
        given = jnp.sum(data.observed * data.standard_error**2, axis=0)
        sd = jnp.sqrt(params["sd"] ** 2 + given / data.observed.sum(axis=0).clip(1))
        return Sampling(params["q"], data.seasons @ data.timings, sd)

    def outlook(
        self, params: Params, data: ProductionData, report: Report, noise: Array
    ) -> Outlook:
        details: ProductionDetails = report.details.own
        first, last, rows = data.outlook, data.last_catch, np.arange(len(data.catch))
        away = noise @ root_columns(details.states.covariance[first])
        state = State(details.states.mean[first] + away, details.catch[first - 1])
        points = {name: report.estimates[name].value for name in ("fmsy", "bmsy", "msy")}
        recent = (rows <= last) & (rows > last - _RECENT_YEARS)
        points["recent"] = details.exploitation.mean(where=recent)
        return Outlook(params, state, points, reported_fraction(params, data.blocks[last]))

    def after_interim(
        self, params: Params, data: ProductionData, catches: AnyArray
    ) -> tuple[ProductionData, int]:
        first, catch = int(data.last_catch) + 1, data.catch.copy()
        planned = catches[: len(catch) - first] * reported_fraction(params, data.blocks[first])
        catch[first : first + len(planned)] = planned
        covered = np.flatnonzero(data.observed.any(axis=1))[-1] - first
        later = int(np.clip(covered, 0, len(catches)))
        return data._replace(catch=catch, outlook=first + later), later

"""A production model's future, by the equations that were fitted."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from kafka_jax.advice.projection import Fishery, Outlook
from kafka_jax.inference.evaluation import Report
from kafka_jax.models.production.equations import ProductionEquations
from kafka_jax.problem.model import Problem
from kafka_jax.problem.space import Params

_LARGEST_SHARE = 0.95

State = tuple[Array, Array]  # The filter's state, and last year's catch.


@dataclass(frozen=True)
class ProductionFishery(Fishery):
    equations: ProductionEquations

    def biomass(self, world: Params, state: State) -> Array:
        return world["K"] * self.equations.depletion(state[0][0])

    def catch(self, world: Params, state: State, fishing: Array) -> Array:
        return fishing * self.biomass(world, state)

    def most_fishing(self, world: Params) -> Array:
        return jnp.array(_LARGEST_SHARE)

    def advance(
        self, world: Params, state: State, fishing: Array, luck: Array
    ) -> tuple[State, dict[str, Array]]:
        catch = self.catch(world, state, fishing)
        following = self.equations.step(state[0], jnp.stack([catch, state[1]]), world)
        following = following.at[0].add(world["process_sd"] * luck[0])
        return (following, catch), {"biomass": self.biomass(world, state)}


def production_outlook(
    problem: Problem, params: dict[str, np.ndarray], report: Report, generator: np.random.Generator
) -> Outlook:
    equations, details = problem.target.equations, report.details
    assert isinstance(equations, ProductionEquations)
    last = problem.last_catch_year - problem.years[0]
    mean, root = (
        details["state"][:, last + 1],
        np.linalg.cholesky(details["state_covariance"][:, last + 1]),
    )
    state = mean + (root @ generator.normal(size=(*mean.shape, 1)))[..., 0]
    points = {name: report.estimates[name].value for name in ("fmsy", "bmsy", "msy")}
    points["recent"] = details["exploitation"][:, max(last - 2, 0) : last + 1].mean(axis=1)
    reported = last_reported_fraction(params, problem.target.data.blocks[last])
    return Outlook(
        ProductionFishery(equations), params, (state, details["catch"][:, last]), points, reported
    )


def last_reported_fraction(params: dict[str, np.ndarray], last_blocks: np.ndarray) -> np.ndarray:
    fractions = params["reported_fraction"].reshape(len(params["q"]), -1)
    return np.asarray(np.prod(fractions**last_blocks, axis=1))

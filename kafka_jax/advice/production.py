"""A production model's future, by the equations that were fitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from kafka_jax.advice.projection import Fishery, Outlook
from kafka_jax.inference.evaluation import Report
from kafka_jax.models.production.equations import ProductionEquations
from kafka_jax.problem.model import Problem
from kafka_jax.problem.space import Params
from kafka_jax.results.restoring import Member

_LARGEST_SHARE = 0.95

State = tuple[Array, Array]  # The filter's state, and last year's catch.


@dataclass(frozen=True)
class ProductionFishery(Fishery):
    equations: ProductionEquations

    def biomass(self, world: Params, state: State) -> Array:
        return world["K"] * self.equations.depletion(state[0][0])

    def fishable(self, world: Params, state: State) -> Array:
        return self.biomass(world, state)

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


def after_interim(member: Member, interim: Sequence[float]) -> tuple[Problem, int]:
    """The problem with the interim catches in its data, and how many of them the filter covers.

    An index from after those catches already shows their effect, so the forecast starts from it.
    """
    problem, data = member.problem, member.problem.target.data
    first = problem.last_catch_year + 1 - problem.years[0]
    params = problem.target.space.unpack(member.point[None], np)
    catch = data.catch.copy()
    planned = np.array(interim[: len(catch) - first], dtype=float)
    catch[first : first + len(planned)] = planned * last_reported_fraction(
        params, data.blocks[first]
    )
    covered = np.flatnonzero(problem.indices.values.any(axis=1))[-1] - first
    target = replace(problem.target, data=data._replace(catch=catch))
    return replace(problem, target=target), int(np.clip(covered, 0, len(interim)))


def production_outlook(
    problem: Problem,
    params: dict[str, np.ndarray],
    report: Report,
    generator: np.random.Generator,
    later: int,
) -> Outlook:
    """`later` is how many years after the catch's end the outlook is put off."""
    equations, details = problem.target.equations, report.details
    assert isinstance(equations, ProductionEquations)
    last = problem.last_catch_year - problem.years[0]
    first = last + 1 + later
    mean, covariance = details["state"][:, first], details["state_covariance"][:, first]
    state = mean + (_roots(covariance) @ generator.normal(size=(*mean.shape, 1)))[..., 0]
    points = {name: report.estimates[name].value for name in ("fmsy", "bmsy", "msy")}
    points["recent"] = details["exploitation"][:, max(last - 2, 0) : last + 1].mean(axis=1)
    reported = last_reported_fraction(params, problem.target.data.blocks[last])
    return Outlook(
        ProductionFishery(equations),
        params,
        (state, details["catch"][:, first - 1]),
        points,
        reported,
    )


def _roots(covariances: np.ndarray) -> np.ndarray:
    """Cholesky factors, with NaN in place of an error for a draw that has none."""
    usable = np.linalg.eigvalsh(np.nan_to_num(covariances, posinf=0.0))[:, 0] > 1e-300
    roots = np.full_like(covariances, np.nan)
    roots[usable] = np.linalg.cholesky(covariances[usable])
    return roots


def last_reported_fraction(params: dict[str, np.ndarray], last_blocks: np.ndarray) -> np.ndarray:
    fractions = params["reported_fraction"].reshape(len(params["q"]), -1)
    return np.asarray(np.prod(fractions**last_blocks, axis=1))

"""The sigma-point likelihood beside a particle filter's, which makes no Gaussian approximation."""

from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from kafka_jax.compiling import compiled
from kafka_jax.diagnostics.checks import Findings, judged
from kafka_jax.diagnostics.refits import Refitter
from kafka_jax.errors import InputError
from kafka_jax.models.production.equations import ProductionEquations
from kafka_jax.problem.target import Target
from kafka_jax.results.assessment import Assessment
from kafka_jax.results.restoring import Member, members

_REPEATS = 8
_PARTICLES_IN_A_CHECK = 2000
# Two log likelihoods that differ by less than this lead to the same conclusions.
_LARGEST_GAP = 2.0


@partial(compiled, static=["count"])
def _by_particles(target: Target, point: Array, seed: Array, count: int) -> tuple[Array, Array]:
    assert isinstance(target.equations, ProductionEquations)
    params = target.space.unpack(point)
    likelihood = partial(target.equations.particle_log_likelihood, params, target.data, count)
    keys = jax.random.split(jax.random.key(seed), _REPEATS)
    return target.equations.log_joint(params, target.data), jax.lax.map(likelihood, keys)


def _both(member: Member, point: np.ndarray, seed: int, particles: int) -> dict[str, Any]:
    own, values = map(np.asarray, _by_particles(member.problem.target, point, seed, particles))
    return {
        "model": member.run.model,
        "sigma_point": float(own),
        "particle": values.mean(),
        "particle_se": values.std(ddof=1) / np.sqrt(_REPEATS),
    }


def check_likelihood(assessment: Assessment, particles: int) -> pd.DataFrame:
    if not 10 <= particles <= 1_000_000:
        raise InputError("particles must lie between 10 and 1,000,000.")
    weighted = members(assessment)
    if not weighted[0].problem.is_production:
        raise InputError("Only production models need this check: the cohort filter is exact.")
    return pd.DataFrame([_both(one, one.point, assessment.seed, particles) for one in weighted])


def against_particles(refitter: Refitter) -> Findings:
    """At each optimum of the heaviest model."""
    if not refitter.problem.is_production:
        return Findings({}, [])
    member, seed = refitter.heaviest, refitter.assessment.seed
    rows = pd.DataFrame([_both(member, at, seed, _PARTICLES_IN_A_CHECK) for at in member.optima[0]])
    gaps = (rows["sigma_point"] - rows["particle"]).abs()
    allowed = _LARGEST_GAP + 2 * rows["particle_se"]
    check = judged(
        "Likelihood against a particle filter",
        bool((gaps <= allowed).all()),
        "warn",
        f"The two log likelihoods differ by {gaps.max():.1f}.",
        "The filter's approximation is strained, as under heavy fishing with gaps in the indices. "
        "Distrust the weights of models and optima, and try a series that starts later.",
    )
    return Findings({}, [check])

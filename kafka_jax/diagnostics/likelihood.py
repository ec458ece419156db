"""The sigma-point likelihood beside a particle filter's, which makes no Gaussian approximation."""

from functools import partial

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from kafka_jax.compiling import compiled
from kafka_jax.errors import InputError
from kafka_jax.inference.evaluation import report_at
from kafka_jax.models.production.equations import ProductionEquations
from kafka_jax.problem.target import Target
from kafka_jax.results.assessment import Assessment
from kafka_jax.results.restoring import members

_REPEATS = 8


@partial(compiled, static=["count"])
def _by_particles(target: Target, point: Array, seed: Array, count: int) -> Array:
    assert isinstance(target.equations, ProductionEquations)
    likelihood = partial(
        target.equations.particle_log_likelihood, target.space.unpack(point), target.data, count
    )
    return jax.lax.map(likelihood, jax.random.split(jax.random.key(seed), _REPEATS))


def check_likelihood(assessment: Assessment, particles: int) -> pd.DataFrame:
    if not 10 <= particles <= 1_000_000:
        raise InputError("particles must lie between 10 and 1,000,000.")
    rows = []
    for member in members(assessment):
        target = member.problem.target
        if not isinstance(target.equations, ProductionEquations):
            raise InputError("Only production models need this check: the cohort filter is exact.")
        values = np.asarray(_by_particles(target, member.point, assessment.seed, particles))
        rows.append(
            {
                "model": member.run.model,
                "sigma_point": report_at(target, member.point[None]).log_likelihood.sum(),
                "particle": values.mean(),
                "particle_se": values.std(ddof=1) / np.sqrt(_REPEATS),
            }
        )
    return pd.DataFrame(rows)

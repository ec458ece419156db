"""A target for new data of the same shape, made inside compiled code.

A model's starting values, and the centres of some default priors, are guesses from the data.
Given a problem that was prepared in the usual way, this swaps in the guesses from other data.
"""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from kafka_jax.arrays import AnyArray
from kafka_jax.compiling import sequential
from kafka_jax.problem.model import Problem
from kafka_jax.problem.space import Layout, Params
from kafka_jax.problem.target import Target


class Template(NamedTuple):
    """`follows` marks the entries whose prior is centred on their guess, or fixed at it."""

    target: Target
    follows: Bool[AnyArray, " entries"]


def _by_entry(layout: Layout, guesses: Params) -> Array:
    """NaN where the model makes no guess."""
    parts = [jnp.broadcast_to(guesses.get(name, jnp.nan), shape) for name, shape in layout.groups]
    return jnp.concatenate([part.ravel() for part in parts])


@sequential
def _guesses(target: Target) -> Array:
    return _by_entry(target.space.layout, target.equations.calibrated(target.data)[1])


def template_of(problem: Problem) -> Template:
    priors, chosen = problem.resolved.parameters, problem.chosen.parameters
    names = [entry.name for entry in problem.target.space.layout.entries]
    centred = [
        name in priors and name not in chosen and np.isclose(priors[name].centre, guess, 1e-9, 0)
        for name, guess in zip(names, _guesses(problem.target), strict=True)
    ]
    return Template(problem.target, np.array(centred))


def for_data(template: Template, catch: Array, indices: Array) -> Target:
    """`catch` has the template's shape, and `indices` its years of catch. NaN is missing."""
    target, space = template.target, template.target.space
    equations, layout = target.equations, space.layout
    data, guesses = equations.calibrated(equations.with_data(target.data, catch, indices))
    guess, free = _by_entry(layout, guesses), np.flatnonzero(layout.free)
    held = np.flatnonzero(~layout.free)

    share = (guess[free] - space.lower) / space.width
    working = jnp.where(layout.linked_by("log"), jnp.log(share), guess[free])
    working = jnp.where(
        layout.linked_by("logit"), jnp.log(share / (1 - share)).clip(-3, 3), working
    )
    centre = jnp.where(template.follows[free], working, space.arguments[0])
    is_normal = np.array([entry.density == "working-normal" for entry in layout.free_entries])
    reach = jnp.where(is_normal, 2 * space.arguments[1], jnp.inf)
    rescaled = replace(
        space,
        fixed=jnp.where(template.follows[held], guess[held], space.fixed),
        arguments=jnp.stack([centre, space.arguments[1]]),
        start=jnp.where(
            jnp.isfinite(working), working.clip(centre - reach, centre + reach), space.start
        ),
    )
    return Target(equations, rescaled, data)

"""Laplace's approximation, in the form that the other public filters have."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax.typing import ArrayLike

from kafka_jax.errors import InputError
from kafka_jax.filters.laplace import laplace
from kafka_jax.filters.shapes import States, observations, stretched
from kafka_jax.filters.state_space import Normal, StateSpace


def laplace_smoother(model: StateSpace, params: Any, values: ArrayLike, start: ArrayLike) -> States:
    """The states' joint mode given all the data, and the likelihood as TMB approximates it.

    The search begins at `start`, which is years by states. Whatever is to be differentiated must
    reach the model through `params`. It needs float64, and gives a NaN likelihood if it finds no
    mode. `pointwise` is from the model made linear at the mode, and its first year takes what
    the later ones leave of the total.
    """
    if jnp.result_type(float) != jnp.float64:
        raise InputError(
            "laplace_smoother needs float64, and JAX is set to float32. "
            'Call jax.config.update("jax_enable_x64", True) first.'
        )
    seen, guess = observations(values), jnp.asarray(start, float)
    seen = seen.reshape(len(seen), -1)
    if guess.ndim != 2 or len(guess) != len(seen):
        raise InputError(
            f"start has shape {guess.shape}. Give a row for each of the {len(seen)} years, and a "
            "column for each state."
        )
    size = guess.shape[1]
    model = StateSpace(
        _checked("step", model.step, size),
        _checked("observe", model.observe, seen.shape[1]),
        None if model.initial is None else _checked("initial", model.initial, size),
    )
    found = laplace(model.expansion(seen), params, guess)
    by_year = model.predictions(params, seen, found.states).summing_to(found.log_likelihood)
    return States(found.states, found.covariances, by_year)


def _checked(name: str, function: Callable[..., Any], size: int) -> Callable[..., Normal]:
    def normal(*arguments: Any) -> Normal:
        mean, covariance = function(*arguments)
        return Normal(
            stretched(f"{name}'s mean", mean, (), (size,)),
            stretched(f"{name}'s covariance", covariance, (), (size, size)),
        )

    return normal

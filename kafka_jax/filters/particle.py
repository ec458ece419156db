"""A particle filter for any state-space model.

The model is one function, which moves the particles to the next time and weighs them by what
was observed there. The filter resamples between those moves, and keeps weights as logs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

# (key, particles, this time's inputs) -> (moved particles, their log weights)
Move = Callable[[Array, Array, Any], tuple[Array, Array]]


class Cloud(NamedTuple):
    """Weighted points at each time. `log_likelihood` is each observation's, given those before."""

    points: Float[Array, "times points ..."]
    weights: Float[Array, "times points"]
    log_likelihood: Float[Array, " times"]


def effective_size(weights: Array) -> Array:
    return 1 / jnp.sum(weights**2, axis=-1)


def systematic(offset: Float[Array, ""], weights: Float[Array, " n"]) -> Int[Array, " n"]:
    """Parents for n evenly spaced pointers, the first at `offset` / n. No search is needed:
    each parent marks where the next one's children begin."""
    count = len(weights)
    ends = jnp.ceil(count * jnp.cumsum(weights)[:-1] - offset).astype(jnp.int32)
    return jnp.cumsum(jnp.zeros(count, jnp.int32).at[ends].add(1, mode="drop"), dtype=jnp.int32)


def particle_filter(key: Array, start: Array, move: Move, inputs: Any) -> Cloud:
    """`start` is handed to the first move. `inputs` has a row for each time."""

    def step(particles: Array, time: tuple[Array, Array, Any]) -> tuple[Array, Cloud]:
        move_key, offset, row = time
        moved, log_weights = move(move_key, particles, row)
        highest = log_weights.max()
        weights = jnp.exp(log_weights - highest)
        total = weights.sum()
        cloud = Cloud(moved, weights / total, highest + jnp.log(total / len(weights)))
        return moved[systematic(offset, cloud.weights)], cloud

    times = len(jax.tree.leaves(inputs)[0])
    keys = jax.random.split(key, times + 1)
    return jax.lax.scan(step, start, (keys[1:], jax.random.uniform(keys[0], (times,)), inputs))[1]

"""optax's L-BFGS as one compiled loop."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array


class Minimum(NamedTuple):
    point: Array
    value: Array
    steps: Array


class _Search(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    state: Any
    steps: Array
    stalled: Array


def minimise(
    function: Callable[[Array], Array], start: Array, max_steps: Array | int, tolerance: float
) -> Minimum:
    """Stops at a small gradient, or when a step gains nothing.

    optax reports no failure: a failed line search stalls or goes uphill. So only steps that
    go down are kept, and the caller judges the result.
    """
    search = optax.scale_by_zoom_linesearch(max_linesearch_steps=25, initial_guess_strategy="one")
    optimiser = optax.lbfgs(memory_size=12, linesearch=search)

    def step(now: _Search) -> _Search:
        update, state = optimiser.update(
            now.gradient,
            now.state,
            now.point,
            value=now.value,
            grad=now.gradient,
            value_fn=function,
        )
        value, gradient = optax.tree.get(state, "value"), optax.tree.get(state, "grad")
        better = value < now.value
        point = jnp.where(better, now.point + update, now.point)
        value = jnp.where(better, value, now.value)
        return _Search(point, value, gradient, state, now.steps + 1, ~better)

    def unfinished(now: _Search) -> Array:
        return (now.steps < max_steps) & ~now.stalled & (jnp.abs(now.gradient).max() > tolerance)

    value, gradient = jax.value_and_grad(function)(start)
    first = _Search(start, value, gradient, optimiser.init(start), jnp.array(0), jnp.array(False))
    last = jax.lax.while_loop(unfinished, step, first)
    return Minimum(last.point, last.value, last.steps)

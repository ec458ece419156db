"""optax's L-BFGS as one compiled loop."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from kafka_jax.basics.arrays import AnyArray

_MEMORY = 10


class Minimum(NamedTuple):
    point: AnyArray
    value: AnyArray
    steps: AnyArray


class _Search(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    memory: Any
    steps: Array
    finished: Array


def minimise(
    function: Callable[[Array], Array], start: Array, max_steps: Array | int, tolerance: float
) -> Minimum:
    """Stops at a small gradient, or when a step gains nothing.

    optax reports no failure: a failed line search stalls or goes uphill. So only steps that
    go down are kept, and the caller judges the result.
    """
    import optax  # Slow to import, and not needed when the program is in the cache.

    curvature = optax.scale_by_lbfgs(_MEMORY)
    line = optax.scale_by_zoom_linesearch(max_linesearch_steps=25, initial_guess_strategy="one")

    def step(now: _Search) -> _Search:
        uphill, memory = curvature.update(now.gradient, now.memory, now.point)
        update, found = line.update(
            -uphill,
            line.init(start),
            now.point,
            value=now.value,
            grad=now.gradient,
            value_fn=function,
        )
        better = found.value < now.value
        return _Search(
            jnp.where(better, now.point + update, now.point),
            jnp.where(better, found.value, now.value),
            found.grad,
            memory._replace(count=memory.count * (now.steps >= 0)),
            now.steps + 1,
            ~(better & (jnp.abs(found.grad).max() > tolerance)),
        )

    # Step −1 has a zero gradient, so its line search only evaluates the start, and is forgotten.
    # That spares compiling the function a second time outside the loop.
    unknown = jnp.array(1e300)
    first = _Search(
        start, unknown, 0 * start, curvature.init(start), jnp.array(-1), jnp.array(False)
    )
    last = jax.lax.while_loop(lambda now: ~now.finished & (now.steps < max_steps), step, first)
    return Minimum(last.point, jnp.where(last.value < unknown, last.value, jnp.inf), last.steps)

"""Searches on a target whose every evaluation is itself a search, as for a model's states.

Each evaluation begins where the last one ended. optax's line search cannot hand that on, so
this is BFGS written out. Such targets have few parameters, and a full matrix suits them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from kafka_jax._xla.compiling import compiled, sequential
from kafka_jax.inference.lbfgs import Minimum
from kafka_jax.problem.target import Target

_ENOUGH_FALL = 1e-4
_LONGEST_STEP = 3.0
_SHORTEST_STEP = 1e-7
# Small enough that no Newton step, with its second Hessian, is needed to finish.
_TOLERANCE = 1e-5
# Later starts need only show which optimum they are in. One that wins gets those Newton steps.
_LATER_TOLERANCE = 2e-2
# The inner search leaves about this much noise in the objective.
_NOISE = 1e-7


class Descent(NamedTuple):
    """`inverse` stands for the inverse Hessian. The next trial is `move` away from `point`."""

    target: Target
    point: Array
    value: Array
    gradient: Array
    inverse: Array
    move: Array
    steps: Array
    finished: Array


def minimise_resuming(
    target: Target,
    point_at: Callable[[Array], Array],
    start: Array,
    inverse: Array,
    max_steps: Array | int,
    tolerance: Array | float,
) -> Descent:
    """The least objective at `point_at(x)`, given a guess at the inverse Hessian in x.

    It stops at a small gradient, or when no step gains.
    """

    def advance(now: Descent) -> Descent:
        (value, moved), gradient = jax.value_and_grad(
            lambda at: now.target.resumed(point_at(at)), has_aux=True
        )(now.point + now.move)
        slope = now.gradient @ now.move
        is_better = value < now.value + _ENOUGH_FALL * slope + _NOISE
        is_better &= jnp.isfinite(gradient).all()

        inverse = _updated(now.inverse, now.move, gradient - now.gradient)
        move = -inverse @ gradient
        move /= jnp.maximum(1.0, jnp.abs(move).max() / _LONGEST_STEP)
        is_flat = jnp.abs(gradient).max() <= tolerance
        taken = Descent(
            moved, now.point + now.move, value, gradient, inverse, move, now.steps + 1, is_flat
        )
        # To the bottom of a parabola through what is known along this line.
        share = jnp.nan_to_num(-slope / (2 * (value - now.value - slope))).clip(0.1, 0.5)
        shorter = share * now.move
        kept = now._replace(move=shorter, finished=jnp.abs(shorter).max() < _SHORTEST_STEP)
        chosen: Descent = jax.tree.map(
            lambda new, old: old if new is old else jnp.where(is_better, new, old), taken, kept
        )
        return chosen

    # Step −1 goes nowhere, and so evaluates the start without a second copy of the function.
    none, unknown = 0 * start, jnp.array(jnp.inf)
    first = Descent(target, start, unknown, none, inverse, none, jnp.array(-1), jnp.array(False))
    return jax.lax.while_loop(lambda now: ~now.finished & (now.steps < max_steps), advance, first)


def _updated(inverse: Array, move: Array, change: Array) -> Array:
    """The BFGS update, skipped where the objective did not curve upward."""
    curve = move @ change
    rate = jnp.where(curve > 1e-14, 1 / curve, 0.0)
    turned = inverse @ change
    mixed = jnp.outer(move, turned)
    return inverse + rate * ((1 + rate * change @ turned) * jnp.outer(move, move) - mixed - mixed.T)


def _descend_block(target: Target, offsets: Array, count: Array, max_steps: Array) -> Any:
    start, spread = target.space.start, target.space.spread

    def descend(row: Array, carried: Any) -> Any:
        (now, inverse), rows = carried
        tolerance = jnp.where(row == 0, _TOLERANCE, _LATER_TOLERANCE)
        end = minimise_resuming(
            now, lambda at: start + spread * at, offsets[row], inverse, max_steps, tolerance
        )
        own = Minimum(start + spread * end.point, end.value, end.steps), end.gradient / spread
        rows = jax.tree.map(lambda table, value: table.at[row].set(value), rows, own)
        return (end.target, end.inverse), rows

    rows = Minimum(offsets, offsets[:, 0], jnp.zeros(len(offsets), int)), offsets
    first = (target, jnp.eye(len(start))), rows
    (last, _), rows = jax.lax.fori_loop(0, count, descend, first)
    return rows, last.data


_in_parts, _as_one = sequential(_descend_block), compiled(_descend_block, style="whole")


def descend_each(
    target: Target, offsets: np.ndarray, max_steps: int
) -> tuple[list[Minimum], np.ndarray, Target]:
    """A search from each offset, the gradients at their ends, and the target at the last end.

    Each search starts with the curvature that the last one learnt. With no steps allowed this
    gives plain gradients, so a fit has only one program to compile.
    """
    size = 2 * offsets.shape[1] + 1
    program = _as_one if target.equations.has_tiny_steps else _in_parts
    found, gradients = [], []
    for first in range(0, len(offsets), size):
        count = min(size, len(offsets) - first)
        block = np.resize(offsets[first:], (size, offsets.shape[1]))
        (ends, slopes), data = program(target, block, count, max_steps)
        target = replace(target, data=data)
        found += [Minimum(*row) for row in zip(*ends, strict=True)][:count]
        gradients.append(slopes[:count])
    return found, np.concatenate(gradients), target


def evaluate_each(target: Target, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, Target]:
    """The objective and its gradient at each point, and the target at the last."""
    offsets = (points - target.space.start) / target.space.spread
    found, gradients, target = descend_each(target, offsets, 0)
    values = np.array([one.value for one in found])
    return values, np.where(np.isfinite(values)[:, None], gradients, np.nan), target


def settled(target: Target, point: np.ndarray) -> Target:
    """The target, with every evaluation beginning from what was found at this point."""
    return evaluate_each(target, point[None])[2] if target.searches else target

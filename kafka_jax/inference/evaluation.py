"""A target at many points: its gradient, or everything that it reports.

Second derivatives and the estimates' slopes are central differences of these, good to about
eight digits. Differentiating again would triple the time to compile, for no gain in speed.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from kafka_jax.arrays import AnyArray
from kafka_jax.compiling import sequential
from kafka_jax.problem.target import Estimate, Target

STEP = 1e-4
_LARGEST_BLOCK = 16

Points = Float[AnyArray, "points free"]


class Report(NamedTuple):
    """Each array has a first axis of points."""

    estimates: dict[str, Estimate]
    details: dict[str, AnyArray]
    log_likelihood: AnyArray


def around(point: AnyArray, spread: AnyArray) -> Points:
    """The point, a small step up in each parameter, and then a small step down in each."""
    steps = STEP * np.eye(len(point))
    return point + spread * np.concatenate([0 * steps[:1], steps, -steps])


def slopes(values: AnyArray, spread: AnyArray) -> AnyArray:
    """From values at the points `around`, with the parameters on the last axis."""
    up, down = values[1 : 1 + len(spread)], values[1 + len(spread) :]
    return (up - down).transpose(*range(1, up.ndim), 0) / (2 * STEP * spread)


@sequential
def gradients_at(target: Target, points: Points) -> tuple[Array, Array]:
    return jax.lax.map(jax.value_and_grad(target.objective), points)


@sequential
def _report_block(target: Target, points: Points) -> Report:
    def report(at: Array) -> Report:
        return Report(target.estimates(at), target.details(at), target.log_likelihood(at))

    return jax.lax.map(report, points)


def report_at(target: Target, points: Points, details: bool | int = True) -> Report:
    """Any number of points, in blocks of one size. `details` may be a count of the first."""
    count, length = points.shape
    size = min(2 * length + 1, _LARGEST_BLOCK)
    detailed = count if details is True else int(details)
    blocks = np.resize(points, (-(-count // size), size, length))
    reports, parts = [], []
    for number, block in enumerate(blocks):
        report = _report_block(target, block)
        reports.append(report._replace(details={}))
        if number * size < detailed:
            parts.append(report.details)
    joined: Report = _joined(reports, count)
    return joined._replace(details=_joined(parts, detailed) if parts else {})


def _joined(parts: list[Any], count: int) -> Any:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)

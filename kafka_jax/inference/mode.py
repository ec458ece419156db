"""The `map` engine: L-BFGS from several starts, Newton steps to finish, Laplace intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Array
from pydantic import Field

from kafka_jax.compiling import sequential
from kafka_jax.inference.laplace import ALLOWED_GAIN, Curvature, curvature, describe, verdict
from kafka_jax.inference.lbfgs import Minimum, minimise
from kafka_jax.inference.solution import Solution
from kafka_jax.problem.space import Space
from kafka_jax.problem.target import Target
from kafka_jax.remarks import Remarks
from kafka_jax.settings import Settings

_SAME_OPTIMUM = 0.05


class MapSettings(Settings):
    starts: int = Field(default=4, ge=1, le=1000)
    max_steps: int = Field(default=2000, ge=1, le=1_000_000)


class Mode(NamedTuple):
    """`values` holds the objective that each start reached."""

    best: Curvature
    values: np.ndarray
    steps: int
    failures: list[str]


def descend(target: Target, offset: Array, max_steps: Array | int) -> Minimum:
    """L-BFGS from an offset, in plausible steps, from the model's own guess."""
    start, spread = target.space.start, target.space.spread
    found = minimise(lambda at: target.objective(start + spread * at), offset, max_steps, 1e-3)
    return found._replace(point=start + spread * found.point)


descend_compiled = sequential(descend)


def start_offsets(space: Space, settings: MapSettings, seed: int) -> np.ndarray:
    """The first start is the model's own guess, and the others are scattered around it."""
    offsets = np.random.default_rng(seed).normal(size=(settings.starts, len(space.start)))
    offsets[0] = 0.0
    return offsets


def find_mode(
    target: Target, settings: MapSettings, seed: int, known: Sequence[np.ndarray] = ()
) -> Mode:
    """`known` are points that an earlier search found good. They are further starts."""
    space = target.space
    offsets = [
        *start_offsets(space, settings, seed),
        *((p - space.start) / space.spread for p in known),
    ]
    found = [descend_compiled(target, row, settings.max_steps) for row in offsets]
    values = np.array([one.value for one in found])
    winner = found[int(values.argmin())]
    best = curvature(target, winner.point)
    cut_short = winner.steps >= settings.max_steps
    if not cut_short:
        best = _polish(target, best)
    failures = verdict(target.space, best, ALLOWED_GAIN, cut_short)
    return Mode(best, values, int(winner.steps), failures)


def _polish(target: Target, at: Curvature) -> Curvature:
    """Newton steps, so that the answer does not depend on where L-BFGS happened to stop."""
    for _ in range(8):
        if (covariance := at.covariance) is None:
            break
        step = covariance @ at.gradient
        if at.gradient @ step < 1e-9:
            break
        further = curvature(target, at.point - step)
        if not further.value < at.value:
            break
        at = further
    return at


def fit_mode(
    target: Target, settings: MapSettings, seed: int, known: Sequence[np.ndarray] = ()
) -> Solution:
    mode = find_mode(target, settings, seed, known)
    best = mode.best
    agreeing = int(np.sum(mode.values < mode.values.min() + _SAME_OPTIMUM))
    remarks = Remarks()
    if agreeing == 1 < settings.starts:
        remarks.warn(
            f"Only one of {settings.starts} starts reached the best optimum, so a better one may "
            "exist. Raise starts under [map], or compare with --method ga."
        )
    failures = mode.failures
    covariance = None if failures else best.covariance
    return Solution(
        best.point,
        *describe(target, best.point, covariance),
        failures=failures,
        statistics={"objective": best.value, "steps": mode.steps, "starts_agreeing": agreeing},
        covariance=covariance,
        remarks=remarks,
    )

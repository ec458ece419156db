"""The normal approximation at an optimum: whether it is one, and the intervals that follow."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from kafka_jax.inference.solution import Interval
from kafka_jax.problem.priors import Z95
from kafka_jax.problem.space import Space, Vector
from kafka_jax.problem.target import Estimate, Target
from kafka_jax.remarks import listing
from kafka_jax.runtime import compiled

_LARGEST_SD_IN_SPREADS = 50.0
_AT_BOUND = 9.0


class Curvature(NamedTuple):
    """The objective and its two derivatives at a point."""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray

    @property
    def covariance(self) -> np.ndarray | None:
        """None unless the objective curves upward in every direction."""
        if not np.isfinite(self.hessian).all():
            return None
        try:
            root = np.linalg.inv(np.linalg.cholesky(self.hessian))
        except np.linalg.LinAlgError:
            return None
        return root.T @ root


@compiled
def _derivatives(target: Target, point: Vector) -> tuple[Array, Array, Array]:
    def gradient(at: Vector) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(target.objective)(at)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(point)
    return value, slope, (hessian + hessian.T) / 2


def curvature(target: Target, point: np.ndarray) -> Curvature:
    value, gradient, hessian = jax.device_get(_derivatives(target, point))
    return Curvature(point, float(value), gradient, hessian)


def verdict(space: Space, at: Curvature, allowed_gain: float, cut_short: bool) -> list[str]:
    """Why this point is not a usable optimum, naming the parameters at fault; empty if it is.

    `allowed_gain` is how much a Newton step may still promise to lower the objective.
    `cut_short` says that the search ended at its limit of steps.
    """
    names = np.array(space.names)
    if not np.isfinite(at.value):
        return ["The objective is not finite at any starting point. Check the fixed parameters."]
    if (broken := ~np.isfinite(np.diag(at.hessian))).any():
        return [f"The objective has no finite slope in {listing(names[broken])}."]
    if (bounded := space.layout.linked_by("logit") & (np.abs(at.point) > _AT_BOUND)).any():
        return [f"{listing(names[bounded])} ran to a bound. Widen the bounds, or fix it there."]
    covariance = at.covariance
    if covariance is None and cut_short:
        return [_stopped_short(_leading(names, np.abs(at.gradient) * space.spread))]
    if covariance is None:
        scaled = np.nan_to_num(at.hessian) * np.outer(space.spread, space.spread)
        flattest = np.abs(np.linalg.eigh(scaled)[1][:, 0])
        return [_undetermined(_leading(names, flattest))]
    looseness = np.sqrt(np.diag(covariance)) / space.spread
    if looseness.max() > _LARGEST_SD_IN_SPREADS:
        return [_undetermined(_leading(names, looseness))]
    step = covariance @ at.gradient
    if at.gradient @ step / 2 > allowed_gain:
        return [_stopped_short(_leading(names, np.abs(step) / np.sqrt(np.diag(covariance))))]
    return []


def _leading(names: np.ndarray, sizes: np.ndarray) -> str:
    order = np.argsort(-sizes)
    return listing(names[order[sizes[order] >= sizes.max() / 2]], most=3)


def _stopped_short(names: str) -> str:
    return (
        f"The search stopped short of the optimum, furthest in {names}. Allow it more steps, or "
        "give that parameter a narrower prior."
    )


def _undetermined(names: str) -> str:
    return f"The data do not determine {names}. Fix one such parameter, or give it a prior."


@compiled
def _propagate(target: Target, point: Vector, covariance: Array) -> dict[str, Estimate]:
    """The delta method: each estimate with the parameters' variance added to its own."""

    def centres(at: Vector) -> tuple[dict[str, Array], dict[str, Estimate]]:
        estimates = target.estimates(at)
        return {name: estimate.value for name, estimate in estimates.items()}, estimates

    slopes, estimates = jax.jacfwd(centres, has_aux=True)(point)
    widened = {}
    for name, estimate in estimates.items():
        slope = slopes[name]
        if not estimate.additive:
            slope /= jnp.where(estimate.value > 0, estimate.value, 1.0)[..., None]
        variance = estimate.variance + jnp.sum((slope @ covariance) * slope, axis=-1)
        widened[name] = Estimate(estimate.value, variance, estimate.additive)
    return widened


def intervals(
    target: Target, point: np.ndarray, covariance: np.ndarray | None
) -> tuple[Interval, dict[str, Interval]]:
    """Of the free parameters, and of the estimates. With no covariance, the ends are NaN."""
    if covariance is None:
        covariance = np.full((len(point), len(point)), np.nan)
    estimates = jax.device_get(_propagate(target, point, covariance))
    reach = Z95 * np.sqrt(np.diag(covariance))
    with np.errstate(over="ignore", invalid="ignore"):
        ends = target.space.natural(np.stack([point, point - reach, point + reach]), np)
        quantities = {
            name: Interval(estimate.value, shifted(estimate, -Z95), shifted(estimate, Z95))
            for name, estimate in estimates.items()
        }
    return Interval(*ends), quantities


def shifted(estimate: Estimate, deviates: np.ndarray | float) -> np.ndarray:
    """The quantity, that many standard deviations from its centre."""
    step = deviates * np.sqrt(estimate.variance)
    if estimate.additive:
        return np.maximum(estimate.value + step, 0.0)
    return np.asarray(estimate.value * np.exp(np.minimum(step, 300.0)))

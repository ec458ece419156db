"""The normal approximation at an optimum: whether it is one, and the intervals that follow."""

from typing import NamedTuple

import numpy as np

from kafka_jax.arrays import AnyArray
from kafka_jax.inference.evaluation import around, gradients_at, report_at, slopes
from kafka_jax.inference.solution import AtPoint, Interval
from kafka_jax.problem.priors import Z95
from kafka_jax.problem.space import Space
from kafka_jax.problem.target import Estimate, Target
from kafka_jax.remarks import listing

LARGEST_SD_IN_SPREADS = 50.0
AT_BOUND = 9.0
ALLOWED_GAIN = 1e-4


class Curvature(NamedTuple):
    """The objective and its two derivatives at a point."""

    point: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray

    @property
    def covariance(self) -> np.ndarray | None:
        return covariance_from(self.hessian)


def covariance_from(hessian: np.ndarray) -> np.ndarray | None:
    """None unless the objective curves upward in every direction."""
    if not np.isfinite(hessian).all():
        return None
    # Not LAPACK's dpotri: it starts threads however small the matrix, and they fight a grid's own.
    try:
        root = np.linalg.inv(np.linalg.cholesky(hessian))
    except np.linalg.LinAlgError:
        return None
    return root.T @ root


def curvature(target: Target, point: np.ndarray) -> Curvature:
    spread = np.asarray(target.space.spread)
    values, gradients = map(np.asarray, gradients_at(target, around(point, spread)))
    with np.errstate(invalid="ignore"):
        hessian = slopes(gradients, spread)
        return Curvature(point, float(values[0]), gradients[0], (hessian + hessian.T) / 2)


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
    if (bounded := space.layout.linked_by("logit") & (np.abs(at.point) > AT_BOUND)).any():
        return [f"{listing(names[bounded])} ran to a bound. Widen the bounds, or fix it there."]
    covariance = at.covariance
    if covariance is None and cut_short:
        return [_stopped_short(_leading(names, np.abs(at.gradient) * space.spread))]
    if covariance is None:
        scaled = np.nan_to_num(at.hessian) * np.outer(space.spread, space.spread)
        flattest = np.abs(np.linalg.eigh(scaled)[1][:, 0])
        return [_undetermined(_leading(names, flattest))]
    looseness = np.sqrt(np.diag(covariance)) / space.spread
    if looseness.max() > LARGEST_SD_IN_SPREADS:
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


def widened(near: Estimate, spread: AnyArray, covariance: AnyArray) -> Estimate:
    """The delta method: an estimate at the points `around`, with the parameters' variance."""
    value, slope = near.value[0], slopes(near.value, spread)
    if not near.additive:
        slope /= (value + (value == 0))[..., None]
    variance = near.variance[0] + ((slope @ covariance) * slope).sum(axis=-1)
    return Estimate(value, variance, near.additive)


def describe(
    target: Target, point: np.ndarray, covariance: np.ndarray | None
) -> tuple[Interval, dict[str, Interval], AtPoint]:
    """Intervals of the free parameters and of the estimates. With no covariance, ends are NaN."""
    if covariance is None:
        covariance = np.full((len(point), len(point)), np.nan)
    space = target.space
    near = report_at(target, around(point, space.spread), details=1)
    reach = Z95 * np.sqrt(np.diag(covariance))
    quantities = {}
    with np.errstate(over="ignore", invalid="ignore"):
        ends = space.natural(np.stack([point, point - reach, point + reach]), np)
        for name, values in near.estimates.items():
            one = widened(values, space.spread, covariance)
            quantities[name] = Interval(one.value, shifted(one, -Z95), shifted(one, Z95))
    details = {name: values[0] for name, values in near.details.items()}
    return Interval(*ends), quantities, AtPoint(details, float(near.log_likelihood[0].sum()))


def shifted(estimate: Estimate, deviates: np.ndarray | float) -> np.ndarray:
    """The quantity, that many standard deviations from its centre."""
    step = deviates * np.sqrt(estimate.variance)
    if estimate.additive:
        return np.maximum(estimate.value + step, 0.0)
    return np.asarray(estimate.value * np.exp(np.minimum(step, 300.0)))

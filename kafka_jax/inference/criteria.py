"""Information criteria, and the weights that follow from them. All are on the deviance scale."""

from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import logsumexp, softmax

from kafka_jax.inference.bayes import pareto_smoothed

WAIC_VARIANCE_LIMIT = 0.4
PARETO_K_LIMIT = 0.7
_SUREST = 1e4

_Number = TypeVar("_Number", float, np.ndarray)


class Predictive(NamedTuple):
    """`doubtful` marks the years whose terms cannot be trusted."""

    value: float
    effective_parameters: float
    doubtful: np.ndarray


def aic(log_likelihood: _Number, parameters: int) -> _Number:
    return 2 * parameters - 2 * log_likelihood


def aicc(log_likelihood: float, parameters: int, observations: int) -> float:
    """NaN if there are too few observations for it."""
    spare = observations - parameters - 1
    if spare <= 0:
        return np.nan
    return aic(log_likelihood, parameters) + 2 * parameters * (parameters + 1) / spare


def _in_sample(pointwise: np.ndarray) -> np.ndarray:
    return np.asarray(logsumexp(pointwise, axis=(0, 1), b=1 / np.prod(pointwise.shape[:2])))


def waic(pointwise: np.ndarray) -> Predictive:
    """From log densities shaped (chains, draws, years)."""
    penalty = pointwise.var(axis=(0, 1), ddof=1)
    value = -2 * np.sum(_in_sample(pointwise) - penalty)
    return Predictive(float(value), float(penalty.sum()), penalty > WAIC_VARIANCE_LIMIT)


def loo(pointwise: np.ndarray) -> Predictive:
    """Leave-one-out by Pareto-smoothed importance sampling."""
    by_year = pointwise.reshape(-1, pointwise.shape[-1]).T
    log_weights, pareto_k = pareto_smoothed(by_year)
    left_out = logsumexp(log_weights + by_year, axis=1) - logsumexp(log_weights, axis=1)
    effective = np.sum(_in_sample(pointwise) - left_out)
    return Predictive(float(-2 * left_out.sum()), float(effective), ~(pareto_k <= PARETO_K_LIMIT))


def weights_from(criteria: np.ndarray) -> np.ndarray:
    """Akaike weights (9), over the last axis."""
    return np.asarray(softmax(-np.asarray(criteria) / 2, axis=-1))


def forecast_criterion(errors: np.ndarray) -> np.ndarray:
    """(11), n·log(mean square), over the first axis."""
    return np.asarray(len(errors) * np.log(np.mean(errors**2, axis=0).clip(1e-300)))


def fit_dirichlet(weights: np.ndarray) -> np.ndarray:
    """The concentrations with the mean and total variance of these rows of weights.

    Maximum likelihood takes logs, so it fails on a zero weight and is ruled by a tiny one.
    """
    mean = weights.mean(axis=0)
    variance = weights.var(axis=0).sum()
    precision = np.sum(mean * (1 - mean)) / variance - 1 if variance > 0 else _SUREST
    return np.asarray(np.maximum(mean * np.clip(precision, 0.01, _SUREST), 1e-9))

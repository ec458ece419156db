"""How much catch, recruitment and the fishing pattern vary in these data.

These scales are set before the fit and then held. At a joint mode they would shrink to zero
together with the deviations that they govern.
"""

import numpy as np

from kafka_jax.models.cohort.catch import log_or_nan, mean_where_known
from kafka_jax.models.cohort.extended import DEGREES_OF_FREEDOM, RECENT_YEARS, RECRUITMENT_MEMORY

_GRID = np.exp(np.linspace(np.log(0.02), np.log(1.5), 25))


def catch_scales(changes: np.ndarray) -> tuple[float, float]:
    """The sd of the catch's yearly error, and of true catch's yearly change.

    Log catch is taken as a random walk plus jumps that come back. The changes' covariance is
    then tridiagonal, so a sine basis makes them independent. The catch alone cannot tell an
    error from a real jump, so each gets half of the jumps' variance.
    """
    count = len(changes)
    angles = np.pi * np.arange(1, count + 1) / (count + 1)
    basis = np.sqrt(2 / (count + 1)) * np.sin(np.outer(angles, np.arange(1, count + 1)))
    jump, walk = _GRID[:, None], _GRID[None, :]
    variance = walk[..., None] ** 2 + jump[..., None] ** 2 * (2 - 2 * np.cos(angles))
    log_posterior = -0.5 * (
        np.sum(np.log(variance) + (basis @ changes) ** 2 / variance, axis=-1)
        + np.log(jump / 0.15) ** 2
        + (np.log(walk / 0.2) / 0.7) ** 2
    )
    posterior = np.exp(log_posterior - log_posterior.max())
    posterior /= posterior.sum()
    jump_sd, walk_sd = (np.exp(np.sum(posterior * np.log(sd))) for sd in (jump, walk))
    return float(jump_sd / np.sqrt(2)), float(np.hypot(walk_sd, jump_sd))


def _from_mean_before(values: np.ndarray, memory: int) -> np.ndarray:
    windows = np.lib.stride_tricks.sliding_window_view(values[:-1], memory, axis=0)
    return values[memory:] - mean_where_known(windows, axis=-1)


def _shrunk_scale(deviations: np.ndarray, usual: float) -> np.ndarray:
    """The scale of Student's t by EM, with `usual` counted as two more deviations."""
    count, squares = np.isfinite(deviations).sum(axis=0), np.nan_to_num(deviations) ** 2
    variance = np.full(count.shape, usual**2)
    for _ in range(10):
        weights = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + squares / variance)
        variance = (np.sum(weights * squares, axis=0) + 2 * usual**2) / (count + 2)
    return np.sqrt(variance)


def recruitment_scale(recruits: np.ndarray) -> float:
    """The last two year classes are left out: their size is mostly the terminal guess."""
    deviations = _from_mean_before(np.log(recruits), RECRUITMENT_MEMORY)[:-2]
    return float(_shrunk_scale(deviations, 0.5))


def pattern_scales(exploitation: np.ndarray) -> np.ndarray:
    """For each age, how far its log odds of capture stray from the years before, beyond the
    change that all ages share."""
    odds = log_or_nan(exploitation[-25:-1] / (1 - exploitation[-25:-1]).clip(0.05))
    deviations = _from_mean_before(odds, RECENT_YEARS)
    deviations -= mean_where_known(deviations, axis=1)[:, None]
    return _shrunk_scale(deviations, 0.5)

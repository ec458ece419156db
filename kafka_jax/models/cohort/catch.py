"""The catch table made fit for back-calculation: no gaps, and no division by zero."""

import numpy as np

from kafka_jax.models.cohort.table import OLDEST_POOL


def log_or_nan(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))


def mean_where_known(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Like `np.nanmean`, but an empty mean is NaN with no warning."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def fill_gaps(catch: np.ndarray) -> np.ndarray:
    """Fill each missing cell from the nearest catches of its own cohort.

    They are carried to its age along the mean catch curve, so a strong year class stays strong.
    A cohort with no catch at all takes the same age's catch in the years around.
    """
    years, ages = catch.shape
    logs = log_or_nan(catch)
    steps = np.nan_to_num(mean_where_known(logs[1:, 1:] - logs[:-1, :-1], axis=0))
    curve = np.append(0.0, np.cumsum(steps))
    filled = catch.copy()
    for year, age in np.argwhere(np.isnan(catch)):
        known = np.flatnonzero(np.isfinite(catch[:, age]))
        filled[year, age] = np.interp(year, known, catch[known, age])
        shifts = np.arange(-min(year, age), min(years - year, ages - age))
        levels = logs[year + shifts, age + shifts] - curve[age + shifts]
        usable = np.isfinite(levels)
        if usable.any() and filled[year, age] > 0:
            filled[year, age] = np.exp(curve[age] + np.interp(0, shifts[usable], levels[usable]))
    return filled


def unseen_catch(catch: np.ndarray) -> float:
    """What a zero may stand for: half the smallest catch in the table."""
    return float(catch[catch > 0].min() / 2)


def oldest_ratio(catch: np.ndarray, plus_group: bool) -> np.ndarray:
    """The oldest age's catch over that of the ages just below, with zeros made small."""
    oldest = catch[:, -1]
    below = catch[:, :-1][:, -(1 if plus_group else OLDEST_POOL) :].sum(axis=1)
    unseen = unseen_catch(catch)
    usual = max(oldest.sum(), unseen) / max(below.sum(), unseen)
    below = np.where(below > 0, below, np.minimum(unseen, np.maximum(oldest, unseen) / usual))
    return np.where(oldest > 0, oldest, np.minimum(unseen, usual * below)) / below

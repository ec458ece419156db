"""Every call to ArviZ. Its parts agree across versions; the `arviz` package itself does not."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from arviz_base import from_dict
from arviz_stats.base import array_stats


def r_hat(draws: np.ndarray) -> np.ndarray:
    """Rank-normalised split R-hat, of draws shaped (chains, draws, ...)."""
    return np.asarray(array_stats.rhat(draws, chain_axis=0, draw_axis=1))


def bulk_ess(draws: np.ndarray) -> np.ndarray:
    return np.asarray(array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk"))


def as_tree(
    groups: Mapping[str, Mapping[str, np.ndarray]],
    dims: Mapping[str, list[str]],
    coords: Mapping[str, Any],
) -> xr.DataTree:
    tree: xr.DataTree = from_dict(
        {name: dict(group) for name, group in groups.items() if group}, dims=dims, coords=coords
    )
    return tree


def pareto_smoothed(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Leave-one-out log weights for each row of draws, and each row's Pareto k."""
    log_weights, pareto_k = array_stats.psislw(log_likelihood.copy(), axis=-1)
    return np.asarray(log_weights), np.asarray(pareto_k)

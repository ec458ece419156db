"""Medians, spreads and histograms of weighted points, with no sorting."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

BINS = 61
REACH_IN_MADS = 7.0

_HALVINGS = 18


class Summary(NamedTuple):
    """`lower` and `upper` hold 95%. `mass` has `BINS` bins within `REACH_IN_MADS` of the median."""

    median: Array
    lower: Array
    upper: Array
    mad: Array
    mass: Array


def _quantile(points: Array, weights: Array, level: float, width: Array | float) -> Array:
    def halve(_: int, ends: Array) -> Array:
        middle = ends.mean()
        share = jnp.sum(weights * jnp.clip((middle - points) / width + 0.5, 0, 1))
        return jnp.where(share < level, jnp.stack([middle, ends[1]]), jnp.stack([ends[0], middle]))

    return jax.lax.fori_loop(0, _HALVINGS, halve, jnp.stack([points.min(), points.max()])).mean()


def summarise(
    points: Float[Array, " n"], weights: Float[Array, " n"], width: Array | float = 1e-9
) -> Summary:
    """Each point's weight is spread over `width`, as over a cell of a grid."""
    median, lower, upper = (_quantile(points, weights, p, width) for p in (0.5, 0.025, 0.975))
    mad = _quantile(jnp.abs(points - median), weights, 0.5, width)
    position = ((points - median) / (REACH_IN_MADS * mad + 1e-12) + 1) / 2 * BINS
    bins = jnp.clip(position, -1, BINS) + 1
    mass = jnp.zeros(BINS + 2).at[bins.astype(jnp.int32)].add(weights)
    return Summary(median, lower, upper, mad, mass[1:-1])

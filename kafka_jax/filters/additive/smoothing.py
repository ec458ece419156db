"""The fixed-interval smoother (14): new weights for the filter's particles."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from kafka_jax.filters.additive.bins import NEGLIGIBLE, Bins, over, transfer
from kafka_jax.filters.additive.system import Steps
from kafka_jax.filters.kernel_density import Densities
from kafka_jax.filters.particle import Cloud
from kafka_jax.filters.vectors import convolve, largest, take

_WIDE_IN_BANDWIDTHS = 384
_MORE_WHEN_WIDE = 4


class _Weighted(NamedTuple):
    points: Array
    weights: Array

    def extent(self) -> tuple[Array, Array]:
        """The lowest point that matters, and the distance to the highest."""
        matters = self.weights > NEGLIGIBLE / len(self.weights)
        lowest = -largest(jnp.where(matters, -self.points, -jnp.inf))
        return lowest, largest(jnp.where(matters, self.points, -jnp.inf)) - lowest


def cells_for(count: int) -> int:
    """Binning errs by the square of a cell's width, so this shrinks it faster than sampling."""
    return 64 * max(4, round(0.4 * count ** (1 / 3)))


def _by_pairs(here: _Weighted, there: _Weighted, noise: Densities, group: Array) -> Array:
    density = jnp.exp(noise.log_density(group, there.points[:, None] - here.points))
    return here.weights * (over(there.weights, density @ here.weights) @ density)


def _by_bins(here: _Weighted, there: _Weighted, noise: Densities, group: Array) -> Array:
    (low, span), (later_low, later_span) = here.extent(), there.extent()
    span, bandwidth = jnp.maximum(span, later_span), noise.bandwidth[group]
    usual = cells_for(len(here.points))

    def on(cells: int) -> Array:
        # Cells much finer than the kernels would add work and no accuracy.
        spacing = jnp.maximum(span / (cells - 1), bandwidth * (128 / usual))
        bins = Bins.of(here.points, low, spacing, cells)
        later = Bins.of(there.points, later_low, spacing, cells).gather(there.weights)
        chances = transfer(noise, group, later_low - low, spacing, cells)
        arriving = convolve(bins.gather(here.weights), chances)
        return here.weights * bins.spread(convolve(over(later, arriving), chances[::-1]))

    is_wide = span > _WIDE_IN_BANDWIDTHS * bandwidth
    product: Array = jax.lax.cond(is_wide, partial(on, _MORE_WHEN_WIDE * usual), partial(on, usual))
    return product


def smooth(cloud: Cloud, steps: Steps, noise: Densities, by_pairs: bool) -> Array:
    """Its two sums over pairs are convolved on bins that span the points. `by_pairs` takes them
    as the paper has them, at a cost of N² densities a step."""
    pull = _by_pairs if by_pairs else _by_bins

    is_revised, last = steps.is_revised, len(steps.moves) - 1

    def step(done: Array, smoothed: Array) -> Array:
        time = last - 1 - done
        following = jax.tree.map(lambda column: take(column, time + 1), steps)

        def reweigh(smoothed: Array) -> Array:
            here = _Weighted(following.carry(take(cloud.points, time)), take(smoothed, time))
            there = _Weighted(take(cloud.points, time + 1), take(smoothed, time + 1))
            product = pull(here, there, noise, following.noise_group)
            return smoothed.at[time].set(product * (1 / product.sum()))

        result: Array = jax.lax.cond(
            following.moves & is_revised[time], reweigh, lambda smoothed: smoothed, smoothed
        )
        return result

    weights: Array = jax.lax.fori_loop(0, last, step, cloud.weights)
    return weights

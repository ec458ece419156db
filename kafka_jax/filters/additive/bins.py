"""Weighted points on evenly spaced cells, and how noise carries mass between cells."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from kafka_jax._xla.vectors import clamp, largest, take, tally
from kafka_jax.filters.kernel_density import Densities

_NEGLIGIBLE = 1e-12


class Bins(NamedTuple):
    """Each point shared between two neighbouring cells."""

    left: Array
    rightward: Array
    cells: int

    @classmethod
    def of(cls, points: Array, origin: Array, spacing: Array, cells: int) -> "Bins":
        position = clamp((points - origin) * (1 / spacing), 0, cells - 1)
        left = jnp.minimum(position.astype(jnp.int32), cells - 2)
        return cls(left, position - left, cells)

    def gather(self, mass: Array) -> Array:
        shares = mass * (1 - self.rightward), mass * self.rightward
        staying, to_right = tally(self.left, shares, self.cells)
        return staying + jnp.pad(to_right[:-1], (1, 0))

    def spread(self, values: Array) -> Array:
        low, high = take(values, self.left), take(values, self.left + 1)
        return low * (1 - self.rightward) + high * self.rightward


def transfer(
    noise: Densities, group: Array, gap: Array, spacing: Array, cells: int
) -> Float[Array, " 2*cells+1"]:
    """The chance that ω carries a cell of one grid to that of another grid which is −cells to
    cells further on. The second grid starts `gap` above the first."""
    edges = gap + spacing * (jnp.arange(-cells, cells + 2, dtype=spacing.dtype) - 0.5)
    # Behind a condition, the table is read once, and not for each side of the difference.
    below = jax.lax.cond(spacing > 0, noise.below, lambda *_: jnp.zeros(len(edges)), group, edges)
    return clamp(jnp.diff(below).astype(spacing.dtype), 0, 1)


def over(mass: Array, arriving: Array) -> Array:
    floor = _NEGLIGIBLE * largest(arriving) + jnp.finfo(mass.dtype).tiny / _NEGLIGIBLE
    return mass / jnp.maximum(arriving, floor)

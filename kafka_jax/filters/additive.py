"""Filters and smoothers for one number with additive noise of any density.

    z[t] = log(share[t] · exp(z[t−1]) + inflow[t]) + ω
    y[t] = z[t] + ν

With share 1 and no inflow, the state is a random walk. It starts at exactly zero. Because the
noise is additive, each sum over pairs of points is a convolution, so the smoother is linear in
the number of particles, and the whole problem can also be solved on a grid with no sampling.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from kafka_jax.arrays import AnyArray
from kafka_jax.filters.kernel_density import Densities
from kafka_jax.filters.particle import Cloud, particle_filter

_BLIND_SHARE = 0.1
_SCOUTS = 4
_NEGLIGIBLE = 1e-12


class Steps(NamedTuple):
    """By time. The state stays as it is where it does not `move`. `noise_group` and
    `error_group` pick the densities of ω and ν."""

    moves: Bool[AnyArray, " times"]
    share: Float[AnyArray, " times"]
    inflow: Float[AnyArray, " times"]
    values: Float[AnyArray, " times"]
    observed: Bool[AnyArray, " times"]
    noise_group: Int[AnyArray, " times"]
    error_group: Int[AnyArray, " times"]


class Errors(NamedTuple):
    noise: Densities
    error: Densities

    def log_fit(self, states: Array, now: Steps) -> Array:
        residuals = jnp.where(now.observed, now.values, 0.0) - states
        return jnp.where(now.observed, self.error.log_density(now.error_group, residuals), 0.0)


def _carried(states: Array, now: Steps) -> Array:
    return jax.lax.cond(
        (now.share == 1) & (now.inflow == 0),
        lambda: states,
        lambda: jnp.log(now.share * jnp.exp(states) + now.inflow),
    )


def filter_particles(key: Array, steps: Steps, errors: Errors, count: int, guided: bool) -> Cloud:
    """A blind move draws ω from its density. A `guided` one favours the kernels of that density
    which explain the observation, and makes up for it in the weights. So it finds a far tail."""
    noise = errors.noise

    def jump(key: Array, before: Array, now: Steps) -> tuple[Array, Array]:
        carried = _carried(before, now)
        centres, chance = noise.centres[now.noise_group], noise.weights[now.noise_group]
        log_correction = jnp.zeros_like(chance)
        if guided:
            scouts = carried[count // (2 * _SCOUTS) :: max(count // _SCOUTS, 1), None]
            log_fit = jnp.where(chance > 0, errors.log_fit(scouts + centres, now), -jnp.inf)
            fit = jnp.exp(log_fit - log_fit.max()).sum(axis=0)
            tilt = _BLIND_SHARE + (1 - _BLIND_SHARE) * fit / (chance @ fit)
            chance, log_correction = chance * tilt, -jnp.log(tilt)
        pick, scatter = jax.random.uniform(key, (2, count), jnp.float32, 2.0**-24)
        ladder = jnp.cumsum(chance)
        kernel = jnp.searchsorted(ladder, pick * ladder[-1], method="scan")
        scatter = jnp.sqrt(2.0) * jax.lax.erf_inv(2 * scatter - 1)
        return carried + centres[kernel] + noise.bandwidth[
            now.noise_group
        ] * scatter, log_correction[kernel]

    def move(key: Array, before: Array, now: Steps) -> tuple[Array, Array]:
        states, log_correction = jax.lax.cond(
            now.moves, lambda: jump(key, before, now), lambda: (before, jnp.zeros(count))
        )
        # A condition is also a wall that XLA does not fuse across, so this is computed once.
        log_fit = jax.lax.cond(
            now.observed, errors.log_fit, lambda *_: jnp.zeros(count), states, now
        )
        return states, log_correction + log_fit

    return particle_filter(key, jnp.zeros(count), move, steps)


class _Bins(NamedTuple):
    """Each point shared between two neighbouring cells."""

    left: Array
    rightward: Array
    cells: int

    @classmethod
    def of(cls, points: Array, origin: Array, spacing: Array, cells: int) -> "_Bins":
        position = jnp.clip((points - origin) / spacing, 0, cells - 1)
        left = jnp.minimum(position.astype(jnp.int32), cells - 2)
        return cls(left, position - left, cells)

    def gather(self, mass: Array) -> Array:
        to_right = mass * self.rightward
        return (
            jnp.zeros(self.cells).at[self.left].add(mass - to_right).at[self.left + 1].add(to_right)
        )

    def spread(self, values: Array) -> Array:
        return values[self.left] * (1 - self.rightward) + values[self.left + 1] * self.rightward


class _Transfer(NamedTuple):
    """The chance that ω carries each cell of one grid to each cell of another, as a spectrum."""

    spectrum: Array

    @classmethod
    def of(
        cls, noise: Densities, group: Array, gap: Array, spacing: Array, cells: int
    ) -> "_Transfer":
        """The second grid starts `gap` above the first."""
        edges = gap + spacing * (jnp.arange(-cells, cells + 1) - 0.5)
        return cls(jnp.fft.rfft(jnp.roll(jnp.diff(noise.below(group, edges)), cells)))

    def forward(self, mass: Array) -> Array:
        return _convolve(mass, self.spectrum)

    def backward(self, values: Array) -> Array:
        return _convolve(values, self.spectrum.conj())


def _convolve(values: Array, spectrum: Array) -> Array:
    size = 2 * len(values)
    return jnp.maximum(jnp.fft.irfft(jnp.fft.rfft(values, size) * spectrum, size)[: len(values)], 0)


def _over(mass: Array, arriving: Array) -> Array:
    return mass / jnp.maximum(arriving, _NEGLIGIBLE * arriving.max() + 1e-300)


def _extent(points: Array, weights: Array) -> tuple[Array, Array]:
    matters = weights > _NEGLIGIBLE * weights.max()
    lowest = jnp.min(points, where=matters, initial=jnp.inf)
    return lowest, jnp.max(points, where=matters, initial=-jnp.inf) - lowest


def smooth(cloud: Cloud, steps: Steps, noise: Densities, cells: int | None) -> Array:
    """The fixed-interval smoother (14): new weights for the filter's points.

    Its two sums over pairs are convolved on `cells` bins that span the points. With `cells`
    None they are taken as the paper has them, at a cost of N² densities a step.
    """

    def by_pairs(
        carried: Array, weights: Array, later: Array, smoothed: Array, group: Array
    ) -> Array:
        density = jnp.exp(noise.log_density(group, later[:, None] - carried))
        return _over(smoothed, density @ weights) @ density

    def by_bins(
        carried: Array, weights: Array, later: Array, smoothed: Array, group: Array
    ) -> Array:
        assert cells is not None
        (low, span), (later_low, later_span) = _extent(carried, weights), _extent(later, smoothed)
        spacing = (jnp.maximum(span, later_span) + 1e-3 * noise.bandwidth[group]) / (cells - 1)
        here, there = (
            _Bins.of(carried, low, spacing, cells),
            _Bins.of(later, later_low, spacing, cells),
        )
        transfer = _Transfer.of(noise, group, later_low - low, spacing, cells)
        arriving = there.spread(transfer.forward(here.gather(weights)))
        return here.spread(transfer.backward(there.gather(_over(smoothed, arriving))))

    def step(
        smoothed: Array, time: tuple[Array, Array, Array, Steps, Array]
    ) -> tuple[Array, Array]:
        points, weights, later, following, informed = time

        def reweigh() -> Array:
            pull = by_pairs if cells is None else by_bins
            carried = _carried(points, following)
            product = weights * pull(carried, weights, later, smoothed, following.noise_group)
            return product / product.sum()

        smoothed = jax.lax.cond(following.moves & informed, reweigh, lambda: weights)
        return smoothed, smoothed

    following = jax.tree.map(lambda column: column[1:], steps)
    informed = jnp.cumsum(following.observed[::-1])[::-1] > 0
    times = (cloud.points[:-1], cloud.weights[:-1], cloud.points[1:], following, informed)
    earlier = jax.lax.scan(step, cloud.weights[-1], times, reverse=True)[1]
    return jnp.concatenate([earlier, cloud.weights[-1:]])


def solve_on_grid(
    steps: Steps, errors: Errors, below_zero: Array, spacing: Array, cells: int
) -> tuple[Cloud, Array]:
    """The exact filter, and the smoother's weights, on a grid with `below_zero` negative cells.

    Mass that leaves the grid is kept in its end cells, so that quantiles stay right.
    """
    grid = spacing * (jnp.arange(cells) - below_zero)

    def moved(now: Steps) -> tuple[_Bins, _Transfer]:
        bins = _Bins.of(_carried(grid, now), grid[0], spacing, cells)
        return bins, _Transfer.of(errors.noise, now.noise_group, jnp.zeros(()), spacing, cells)

    def predict(mass: Array, now: Steps) -> Array:
        bins, transfer = moved(now)
        mass = bins.gather(mass)
        arrived = transfer.forward(mass)
        under = mass @ errors.noise.below(now.noise_group, grid[0] - spacing / 2 - grid)
        over = mass @ (1 - errors.noise.below(now.noise_group, grid[-1] + spacing / 2 - grid))
        return arrived.at[0].add(under).at[-1].add(over)

    def forward(mass: Array, now: Steps) -> tuple[Array, tuple[Array, Array, Array]]:
        predicted = jax.lax.cond(now.moves, lambda: predict(mass, now), lambda: mass)
        joint = jnp.log(predicted) + errors.log_fit(grid, now)
        log_likelihood = jax.nn.logsumexp(joint)
        filtered = jnp.exp(joint - log_likelihood)
        return filtered, (predicted, filtered, log_likelihood)

    def backward(smoothed: Array, time: tuple[Array, Array, Steps]) -> tuple[Array, Array]:
        filtered, predicted, following = time

        def reweigh() -> Array:
            bins, transfer = moved(following)
            product = filtered * bins.spread(transfer.backward(_over(smoothed, predicted)))
            return product / product.sum()

        smoothed = jax.lax.cond(following.moves, reweigh, lambda: smoothed)
        return smoothed, smoothed

    start = jnp.zeros(cells).at[below_zero].set(1.0)
    predicted, filtered, log_likelihood = jax.lax.scan(forward, start, steps)[1]
    times = (filtered[:-1], predicted[1:], jax.tree.map(lambda column: column[1:], steps))
    earlier = jax.lax.scan(backward, filtered[-1], times, reverse=True)[1]
    cloud = Cloud(jnp.broadcast_to(grid, filtered.shape), filtered, log_likelihood)
    return cloud, jnp.concatenate([earlier, filtered[-1:]])

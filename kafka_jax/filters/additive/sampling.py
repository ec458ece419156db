"""The particle filter's moves."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from kafka_jax._xla.draws import SHUFFLE_WORDS, cut, shuffled, strata_for
from kafka_jax._xla.vectors import largest, take
from kafka_jax.filters.additive.system import Errors, Steps
from kafka_jax.filters.particle import Cloud, resampled_run, systematic

_BLIND_SHARE = 0.1
_SCOUTS = 4


def _tilt(carried: Array, now: Steps, errors: Errors) -> Array:
    """How much more often to draw each kernel of ω, judged from a few of the particles."""
    centres, chance = errors.noise.centres[now.noise_group], errors.noise.weights[now.noise_group]
    count = len(carried)
    landings = carried[count // (2 * _SCOUTS) :: max(count // _SCOUTS, 1), None] + centres
    log_fit = jax.lax.cond(
        now.observed, errors.log_fit, lambda *_: jnp.zeros_like(landings), landings, now
    )
    log_fit = jnp.where(chance > 0, log_fit, -jnp.inf)
    highest = largest(log_fit)
    fit = sum(jnp.exp(row - highest) for row in log_fit)
    return _BLIND_SHARE + (1 - _BLIND_SHARE) * fit / jnp.sum(chance * fit)


def filter_particles(
    key: Array, deck: Array, steps: Steps, errors: Errors, count: int, guided: bool
) -> Cloud:
    """A blind move draws ω from its density. A `guided` one favours the kernels of that density
    which explain the observation, and makes up for it in the weights. So it finds a far tail.

    Kernels are dealt out in proportion to their chances, in a random order. The particles have
    the precision of `errors`, and their scatter around the kernels is cut from a `normal_deck`."""
    noise, strata = errors.noise, strata_for(count)
    zeros = jnp.zeros(count, noise.centres.dtype)

    def jump(before: Array, now: Steps, words: Array, offset: Array) -> tuple[Array, Array]:
        carried, group = now.carry(before), now.noise_group
        chance = noise.weights[group]

        def by_chance(chance: Array) -> Array:
            return take(systematic(offset, chance, strata), shuffled(words, count))

        def evenly() -> Array:
            used = noise.equals[group]
            place = (shuffled(words, count) + offset.astype(zeros.dtype)) * (used / strata)
            return jnp.minimum(place.astype(jnp.int32), used - 1)

        if guided:
            tilt = _tilt(carried, now, errors)
            kernels = by_chance(chance * tilt)
            log_correction = -jnp.log(take(tilt, kernels))
        else:
            kernels = jax.lax.cond(noise.equals[group] > 0, evenly, lambda: by_chance(chance))
            log_correction = zeros
        centres = take(noise.centres.ravel(), group * len(chance) + kernels)
        scatter = noise.bandwidth[group] * cut(deck, words[-1], count)
        return carried + centres + scatter, log_correction

    def move(before: Array, row: tuple[Steps, Array, Array, Array]) -> tuple[Array, Array]:
        now, is_uneven, *chances = row
        states, log_correction = jax.lax.cond(
            now.moves, lambda: jump(before, now, *chances), lambda: (before, zeros)
        )
        # A condition is also a wall that XLA does not fuse across, so this is computed once.
        return states, jax.lax.cond(
            is_uneven,
            lambda: log_correction + errors.log_fit(states, now),
            lambda: zeros + errors.log_fit(states[0], now),
        )

    times, keys = len(steps.moves), jax.random.split(key, 3)
    words = jax.random.bits(keys[0], (times, SHUFFLE_WORDS + 1), jnp.uint32)
    uneven = steps.observed & steps.is_uncertain
    inputs = steps, uneven, words, jax.random.uniform(keys[1], (times,))
    return resampled_run(keys[2], zeros, move, inputs, uneven)

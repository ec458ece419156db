"""Stratified random numbers for particles, made from a few words that `jax.random` supplies.

Asking it for every particle's draws would cost more than all the rest of a filter.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfinv
from jaxtyping import Array, Float, Int, UInt32

from kafka_jax._xla.vectors import window

SHUFFLE_WORDS = 4

# The multipliers of MurmurHash3's finaliser, and 2³² over the golden ratio. All are odd.
_MULTIPLIERS = np.array([0x85EBCA6B, 0xC2B2AE35, 0x9E3779B1], np.uint32)
_SMALLEST_DECK = 2**15


def strata_for(count: int) -> int:
    return 1 << (count - 1).bit_length()


def shuffled(words: UInt32[Array, " words"], count: int) -> Int[Array, " count"]:
    """Different integers below `strata_for(count)`, each uniform over that range. They are a
    hash of their position, in which every step is one to one."""
    strata = strata_for(count)
    mask, values = np.uint32(strata - 1), jnp.arange(count, dtype=jnp.uint32)
    for number, multiplier in enumerate(_MULTIPLIERS):
        values = (values + words[number]) * multiplier & mask
        values ^= values >> strata.bit_length() // 2
    return ((values + words[3]) & mask).astype(jnp.int32)


def normal_deck(key: Array, count: int) -> Float[Array, " cards"]:
    """Shuffled quantiles of the standard normal, from which to `cut` `count` at a time."""
    size = max(_SMALLEST_DECK, 2 * strata_for(count))
    places = shuffled(jax.random.bits(key, (SHUFFLE_WORDS,), jnp.uint32), size)
    return np.float32(np.sqrt(2)) * erfinv((places.astype(jnp.float32) + 0.5) * (2 / size) - 1)


def cut(deck: Float[Array, " cards"], word: UInt32[Array, ""], count: int) -> Array:
    return window(deck, word % np.uint32(len(deck) - count + 1), count)

"""Harvest rules: the fishing that each allows at a given biomass."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from kafka_jax.basics.arrays import AnyArray


class Rule(NamedTuple):
    """No fishing below `closed_below`. Above it, a line from zero at `ramp_from` to the full
    `rate` at `trigger`. Each of our rules is a case of this one."""

    rate: AnyArray
    closed_below: AnyArray
    ramp_from: AnyArray
    trigger: AnyArray

    def fishing(self, biomass: Array) -> Array:
        share = (biomass - self.ramp_from) / jnp.maximum(self.trigger - self.ramp_from, 1e-300)
        return jnp.where(biomass < self.closed_below, 0.0, self.rate * jnp.clip(share, 0, 1))


def constant(rate: AnyArray) -> Rule:
    return Rule(rate, 0 * rate, 0 * rate, 0 * rate)


def ramp(rate: AnyArray, limit: AnyArray, trigger: AnyArray) -> Rule:
    return Rule(rate, limit, limit, trigger)


def ices(rate: AnyArray, limit: AnyArray, trigger: AnyArray) -> Rule:
    return Rule(rate, limit, 0 * limit, trigger)

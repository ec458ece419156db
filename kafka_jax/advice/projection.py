"""A stock carried forward year by year, under given catches or a rule."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from kafka_jax.advice.rules import Rule
from kafka_jax.arrays import AnyArray
from kafka_jax.compiling import compiled


class Fishery(ABC):
    """One year of one draw of a stock. Subclasses are frozen dataclasses.

    `world` holds what stays the same from year to year, and `state` the stock.
    """

    @abstractmethod
    def biomass(self, world: Any, state: Any) -> Array:
        """What a rule looks at, before the year's fishing is decided."""

    @abstractmethod
    def fishable(self, world: Any, state: Any) -> Array:
        """The stock at the ages that are fished, in the catch's unit."""

    @abstractmethod
    def catch(self, world: Any, state: Any, fishing: Array) -> Array:
        """It must rise with the fishing."""

    @abstractmethod
    def most_fishing(self, world: Any) -> Array:
        """More than any fleet could do."""

    @abstractmethod
    def advance(
        self, world: Any, state: Any, fishing: Array, luck: Array
    ) -> tuple[Any, dict[str, Array]]:
        """Next year's state, and this year's record. `luck` holds two normal deviates."""


class Outlook(NamedTuple):
    """Draws of a stock at the start of the year after the last catch. Arrays start with an axis
    of draws. `points` are reference points by name, and `reported` the reported fraction."""

    fishery: Fishery
    world: Any
    state: Any
    points: dict[str, np.ndarray]
    reported: np.ndarray


class Plan(NamedTuple):
    """By year: the `catch` to take where it is `given`. Other years follow the rule, or fish at a
    `share_of_rate` where that is not NaN. With `of_fishable`, the rule's rate is a share of the
    fishable stock, and not a rate of fishing."""

    given: Bool[AnyArray, " years"]
    catch: Float[AnyArray, " years"]
    share_of_rate: Float[AnyArray, " years"]
    of_fishable: Bool[AnyArray, " years"]


def _fishing_for(fishery: Fishery, world: Any, state: Any, catch: Array) -> Array:
    def halve(_: int, ends: Array) -> Array:
        middle = ends.mean()
        return ends.at[(fishery.catch(world, state, middle) >= catch).astype(int)].set(middle)

    ends = jax.lax.fori_loop(0, 40, halve, jnp.array([0.0, 1.0]) * fishery.most_fishing(world))
    return jnp.where(catch > 0, ends[1], 0.0)


@partial(compiled, static=["fishery"])
def project(
    fishery: Fishery, world: Any, state: Any, rule: Rule, plan: Plan, luck: Array
) -> dict[str, Array]:
    """Records by draw and year. `short` marks a given catch that the stock cannot supply."""

    def one_draw(world: Any, first: Any, rule: Rule, luck: Array) -> dict[str, Array]:
        def year(state: Any, row: tuple[Plan, Array]) -> tuple[Any, dict[str, Array]]:
            planned, deviates = row
            stock = fishery.biomass(world, state)
            rate = jnp.where(
                planned.share_of_rate >= 0, planned.share_of_rate * rule.rate, rule.fishing(stock)
            )
            wanted = jnp.where(planned.given, planned.catch, rate * fishery.fishable(world, state))
            is_amount = planned.given | planned.of_fishable
            fishing = jax.lax.cond(
                is_amount,
                lambda: _fishing_for(fishery, world, state, wanted),
                lambda: jnp.minimum(rate, fishery.most_fishing(world)),
            )
            catch = fishery.catch(world, state, fishing)
            following, record = fishery.advance(world, state, fishing, deviates)
            return following, record | {
                "before_fishing": stock,
                "catch": catch,
                "fishing": fishing,
                "short": is_amount & (catch < wanted * (1 - 1e-6)),
            }

        return jax.lax.scan(year, first, (plan, luck))[1]

    return jax.vmap(one_draw)(world, state, rule, luck)

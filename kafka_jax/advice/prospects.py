"""A stock's future under any plan, as a catch limit needs to know it. It can be traced."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from kafka_jax._xla.control import median
from kafka_jax.advice.policy import Points, Policy
from kafka_jax.advice.projection import Paths, Plan
from kafka_jax.advice.rules import Rule, constant
from kafka_jax.basics.arrays import AnyArray, namespace


class Prospects:
    """Draws of the future. Every plan meets the same noise, so plans differ only by their catch.

    `project` runs a plan of `length` years. The `interim` catches come first, and the catch limit
    is for the year after them, which is at `first`. `max_change` counts from `previous_limit`.
    """

    def __init__(
        self,
        project: Callable[[Rule, Plan], Paths],
        length: int,
        policy: Policy,
        points: Points,
        interim: Sequence[AnyArray],
        previous_limit: AnyArray,
    ) -> None:
        self._project, self._length, self.xp = project, length, namespace(points["recent"])
        self.policy, self.points, self.previous_limit = policy, points, previous_limit
        self.interim, self.first = list(interim), len(interim)
        self.limit, self.trigger = policy.levels(points)
        self.rule = policy.rule_at(points)

    def under(
        self,
        catches: Sequence[AnyArray],
        repeat_last: bool = False,
        share_of_rate: AnyArray = np.nan,
    ) -> Paths:
        """The interim catches, then these, and then the rule or the last of these again.

        A `share_of_rate` takes the rule's place in the first year that has no catch given.
        """
        return self._project(self.rule, self._plan(catches, repeat_last, share_of_rate))

    def _plan(
        self,
        catches: Sequence[AnyArray],
        repeat_last: bool = False,
        share_of_rate: AnyArray = np.nan,
    ) -> Plan:
        known, years = [*self.interim, *catches], np.arange(self._length)
        later = [known[-1] if repeat_last else 0.0] * (self._length - len(known))
        return Plan(
            given=(years < len(known)) | repeat_last,
            catch=self.xp.asarray([*known, *later], dtype=float),
            share_of_rate=self.xp.where(years == len(known), share_of_rate, np.nan),
            of_fishable=np.full(self._length, self.policy.rule == "share"),
        )

    @property
    def has_limit(self) -> AnyArray:
        return self.xp.isfinite(self.limit).all()

    @cached_property
    def _stock(self) -> AnyArray:
        return self.under([]).before_fishing[:, self.first]

    def status(self, level: AnyArray) -> AnyArray:
        """The median stock in the catch limit's year, as a multiple of a level."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.xp.where(level.all(), median(self._stock / level), np.inf)[()]

    def catch_at(self, rate: AnyArray) -> AnyArray:
        """The median catch in the limit's year at a rate of fishing, whatever the rule says."""
        rule = constant(rate * self.xp.ones_like(self.limit))
        plan = self._plan([])._replace(of_fishable=np.zeros(self._length, dtype=bool))
        return median(self._project(rule, plan).catch[:, self.first])

    def stock_after(self, catch: AnyArray) -> AnyArray:
        """A year after this catch. Fish that spawn late in that year meet the same catch again."""
        return self.under([catch, catch]).stock[:, self.first + 1]

    def risk_after(self, catch: AnyArray) -> AnyArray:
        """The probability that the stock is then below its limit, and NaN if it has none."""
        below = self.xp.mean(self.stock_after(catch) < self.limit, dtype=float)
        return self.xp.where(self.has_limit, below, np.nan)[()]

"""The catch limit: what the rule gives, and the caps that may then change it. It can be traced."""

from collections.abc import Callable
from typing import NamedTuple

from kafka_jax._xla.control import quantile, repeat, when
from kafka_jax.advice.prospects import Prospects
from kafka_jax.basics.arrays import AnyArray, namespace

STEPS = ("given", "rule", "limit", "max_change", "max_added_risk")

_HALVINGS = 12


class CatchLimit(NamedTuple):
    """The amount, the place in `STEPS` of the last step that changed it, and the rule's own."""

    amount: AnyArray
    set_by: AnyArray
    by_rule: AnyArray

    def changed_to(self, amount: AnyArray, step: str) -> "CatchLimit":
        set_by = namespace(amount).where(amount == self.amount, self.set_by, STEPS.index(step))
        return self._replace(amount=amount, set_by=set_by)


def catch_limit(prospects: Prospects) -> CatchLimit:
    policy, xp = prospects.policy, prospects.xp
    if policy.catch is not None:
        return CatchLimit(policy.catch, STEPS.index("given"), policy.catch)
    # The ICES rule looks at the median stock, and so decides once for all draws.
    once = xp.minimum(prospects.status(prospects.trigger), 1.0) if policy.rule == "ices" else xp.nan
    predicted = prospects.under([], share_of_rate=once).catch[:, prospects.first]
    by_rule = quantile(predicted, policy.percentile / 100)
    found = CatchLimit(by_rule, STEPS.index("rule"), by_rule)

    if policy.rule == "ices":
        is_depleted = prospects.status(prospects.limit) < 1
        less = when(is_depleted, lambda: _rebuilding_catch(prospects, by_rule), by_rule)
        found = found.changed_to(less, "limit")
    if policy.max_change is not None:
        found = found.changed_to(_within_change(prospects, found.amount), "max_change")
    if policy.max_added_risk is not None:
        found = found.changed_to(_within_risk(prospects, found.amount), "max_added_risk")
    return found


def _rebuilding_catch(prospects: Prospects, most: AnyArray) -> AnyArray:
    """Below its limit, ICES closes a production model's stock. An age-structured one may give
    what leaves the median stock above the limit a year later."""
    if prospects.policy.closes_below_limit:
        return 0 * most
    return largest(lambda catch: prospects.risk_after(catch) < 0.5, most)


def _within_change(prospects: Prospects, amount: AnyArray) -> AnyArray:
    """There is no cap below the trigger, or the limit where there is none; or after a closure."""
    assert prospects.policy.max_change is not None
    (fall, rise), before, xp = prospects.policy.max_change, prospects.previous_limit, prospects.xp
    is_low = prospects.status(xp.fmax(prospects.trigger, prospects.limit)) < 1
    capped = xp.clip(amount, before * (1 - fall), before * (1 + rise))
    return xp.where(~is_low & (before > 0), capped, amount)[()]


def _within_risk(prospects: Prospects, most: AnyArray) -> AnyArray:
    def safe() -> AnyArray:
        allowed = prospects.risk_after(0.0) + prospects.policy.max_added_risk
        return largest(lambda catch: prospects.risk_after(catch) <= allowed, most)

    return when(prospects.has_limit, safe, most)


def largest(is_allowed: Callable[[AnyArray], AnyArray], most: AnyArray) -> AnyArray:
    """The largest allowed catch up to `most`, or zero if none is."""
    xp = namespace(most)

    def halve(ends: AnyArray) -> AnyArray:
        middle = ends.mean()
        return xp.where(is_allowed(middle) == xp.array([True, False]), middle, ends)

    def search() -> AnyArray:
        ends = xp.stack([0 * most, most])
        return when(is_allowed(ends[0]), lambda: repeat(_HALVINGS, halve, ends)[0], ends[0])

    return when(xp.logical_not(is_allowed(most)), search, most)

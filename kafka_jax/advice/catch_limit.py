"""The catch limit: what the rule gives, and the caps that may then change it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kafka_jax.advice.futures import Futures

_HALVINGS = 12


class CatchLimit(NamedTuple):
    """`set_by` names the last step that changed the amount: "given", "rule", "limit",
    "max_change" or "max_added_risk". `by_rule` is the amount before any of them but the rule."""

    amount: float
    set_by: str
    by_rule: float

    def changed_to(self, amount: float, cause: str) -> "CatchLimit":
        return self if amount == self.amount else self._replace(amount=amount, set_by=cause)


def catch_limit(futures: Futures) -> CatchLimit:
    settings = futures.settings
    if settings.catch:
        return CatchLimit(settings.catch[0], "given", settings.catch[0])
    # The ICES rule looks at the median stock, and so decides once for all draws.
    once = min(futures.status(futures.trigger), 1.0) if settings.rule == "ices" else np.nan
    predicted = futures.under([], share_of_rate=once)["catch"][:, futures.first]
    by_rule = float(np.percentile(predicted, settings.percentile or 50.0))
    found = CatchLimit(by_rule, "rule", by_rule)

    if settings.rule == "ices" and futures.status(futures.limit) < 1:
        found = found.changed_to(_rebuilding_catch(futures, by_rule), "limit")
    if settings.max_change is not None and futures.change_is_capped():
        fall, rise = settings.max_change
        lowest, highest = futures.previous_limit * np.array([1 - fall, 1 + rise])
        found = found.changed_to(float(np.clip(found.amount, lowest, highest)), "max_change")
    if settings.max_added_risk is not None and futures.has_limit:
        allowed = futures.risk_after(0.0) + settings.max_added_risk
        safe = _largest(lambda catch: futures.risk_after(catch) <= allowed, found.amount)
        found = found.changed_to(safe, "max_added_risk")
    return found


def _rebuilding_catch(futures: Futures, most: float) -> float:
    """Below its limit, ICES closes a production model's stock. An age-structured one may give
    what leaves the median stock above the limit a year later."""
    if futures.problem.is_production:
        return 0.0
    return _largest(lambda catch: futures.risk_after(catch) < 0.5, most)


def _largest(is_allowed: Callable[[float], bool], most: float) -> float:
    """The largest allowed catch up to `most`, or zero if none is."""
    if is_allowed(most):
        return most
    low, high = 0.0, most
    for _ in range(_HALVINGS if is_allowed(low) else 0):
        middle = (low + high) / 2
        low, high = (middle, high) if is_allowed(middle) else (low, middle)
    return low

"""The user's advice settings, with their defaults filled in and turned into a rule."""

import numpy as np

from kafka_jax.advice import rules
from kafka_jax.errors import InputError
from kafka_jax.remarks import Remarks
from kafka_jax.results.review_settings import AdviceSettings

Points = dict[str, np.ndarray]


def resolve(given: AdviceSettings, points: Points, remarks: Remarks) -> AdviceSettings:
    """`points` are the model's reference points, which decide what the defaults can be."""
    usable = [
        name
        for name in ("fmsy", "f40", "f01", "recent")
        if np.isfinite(points.get(name, np.nan)).mean() > 0.95
    ]
    if {"f40", "f01"} <= set(usable):  # Either can be far too high for some stocks.
        usable[:2] = sorted(usable[:2], key=lambda name: np.nanmedian(points[name]))
    has_bmsy = "bmsy" in points
    if not has_bmsy and (given.limit_share is not None or given.trigger_share):
        raise InputError(
            "[advice]: a cohort model has no Bmsy. Give limit_biomass and trigger_biomass."
        )
    rule = given.rule or ("ices" if has_bmsy or given.trigger_biomass else "constant")
    decided: dict[str, object] = {"rule": rule}
    if rule != "catch":
        decided["percentile"] = given.percentile or (35.0 if rule == "ices" else 50.0)
        decided["rate"] = usable[0] if given.rate is None else given.rate
        if isinstance(given.rate, str) and given.rate not in usable:
            raise InputError(
                f"[advice]: this fit gives no {given.rate}. Choose from: {', '.join(usable)}."
            )
        if given.rate is None and usable[0] == "recent":
            remarks.warn(
                "There is no reference point, so the advice only continues recent fishing, which "
                "may be too much. Add weights and maturity, or set rate under [advice]."
            )
    if given.limit_biomass is None:
        if has_bmsy:
            decided["limit_share"] = 0.3 if given.limit_share is None else given.limit_share
        else:
            remarks.warn(
                "No limit_biomass is given under [advice], so the lowest estimated stock stands in "
                "for it."
            )
    if rule in ("ices", "ramp") and not given.trigger_biomass:
        if not has_bmsy:
            raise InputError(f"[advice]: the {rule} rule needs trigger_biomass for a cohort model.")
        decided["trigger_share"] = given.trigger_share or (0.5 if rule == "ices" else 1.0)
    settings = given.model_copy(update=decided)
    limit, trigger = (np.median(level) for level in levels(settings, points))
    if rule in ("ices", "ramp") and limit >= trigger:
        raise InputError(
            f"[advice]: the limit, {limit:.4g}, must be below the trigger, {trigger:.4g}."
        )
    return settings


def levels(settings: AdviceSettings, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The limit and the trigger in each draw. A rule with no trigger has NaN for it."""

    def level(
        amount: float | None, share: float | None, otherwise: np.ndarray | float
    ) -> np.ndarray:
        if amount is None and share is not None:
            return share * points["bmsy"]
        return np.ones_like(points["recent"]) * (otherwise if amount is None else amount)

    return (
        level(settings.limit_biomass, settings.limit_share, points.get("lowest", np.nan)),
        level(settings.trigger_biomass, settings.trigger_share, np.nan),
    )


def rule_for(settings: AdviceSettings, points: Points) -> rules.Rule:
    rate = (
        points[settings.rate]
        if isinstance(settings.rate, str)
        else np.full_like(points["recent"], settings.rate or 0.0)
    )
    # A rare draw has no such reference point. The others' median stands in.
    rate = np.where(np.isfinite(rate), rate, np.nanmedian(rate)) * settings.rate_multiplier
    if settings.rule in ("catch", "constant"):
        return rules.constant(rate)
    return (rules.ices if settings.rule == "ices" else rules.ramp)(rate, *levels(settings, points))

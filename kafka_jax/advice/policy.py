"""The user's advice settings, with their defaults filled in and turned into a rule."""

import numpy as np

from kafka_jax.advice import rules
from kafka_jax.advice.limit import TRIGGER_IN_LIMITS
from kafka_jax.errors import InputError
from kafka_jax.problem.model import Problem
from kafka_jax.remarks import Remarks
from kafka_jax.results.review_settings import AdviceSettings

Points = dict[str, np.ndarray]

_USUAL_ADDED_RISK = 0.05


def filled(draws: np.ndarray) -> np.ndarray:
    """With the others' median in a rare draw that has no value."""
    known = np.isfinite(draws)
    return np.where(known, draws, np.median(draws[known])) if known.any() else draws


def resolve(given: AdviceSettings, points: Points, remarks: Remarks) -> AdviceSettings:
    """`points` are the model's reference points, which decide what the defaults can be."""
    has_bmsy = "bmsy" in points
    if not has_bmsy and (given.limit_share is not None or given.trigger_share):
        raise InputError(
            "[advice]: a cohort model has no Bmsy. Give limit_biomass and trigger_biomass."
        )
    has_limit = has_bmsy or "limit" in points or given.limit_biomass is not None
    has_levels = has_limit or given.trigger_biomass
    rule = given.rule or ("ices" if has_levels else "constant")
    if (rule in ("ices", "ramp") or given.max_added_risk is not None) and not has_levels:
        raise InputError(
            "[advice]: these settings need a limit, and the series is too short to estimate one. "
            "Give limit_biomass."
        )
    decided: dict[str, object] = {"rule": rule}
    if rule != "catch":
        decided["percentile"] = given.percentile or (35.0 if rule == "ices" and has_bmsy else 50.0)
        decided["rate"] = _rate(given, points, remarks)
    if rule == "ices" and given.max_added_risk is None:
        decided["max_added_risk"] = _USUAL_ADDED_RISK
    if has_bmsy and given.limit_biomass is None and given.limit_share is None:
        decided["limit_share"] = 0.3
    if has_bmsy and rule in ("ices", "ramp") and not given.trigger_biomass:
        decided["trigger_share"] = given.trigger_share or (0.5 if rule == "ices" else 1.0)
    settings = given.model_copy(update=decided)
    limit, trigger = (np.median(level) for level in levels(settings, points))
    if limit >= trigger > 0:
        raise InputError(
            f"[advice]: the limit, {limit:.4g}, must be below the trigger, {trigger:.4g}."
        )
    return settings


def check_before_fit(given: AdviceSettings, problem: Problem) -> None:
    """Raises what `resolve` would, as far as that does not hang on the estimates."""
    have = problem.reported_years
    names = ["recent", "fmsy", "bmsy"] if problem.is_production else ["recent", "limit"]
    names += [
        name for name, need in (("f01", "catch_weight_reported"), ("f40", "ssb")) if need in have
    ]
    points = dict.fromkeys(names, np.ones(1))
    if problem.is_production and (given.limit_biomass is None) != (given.trigger_biomass is None):
        # An amount and a share of Bmsy cannot be compared yet.
        given = given.model_copy(update={"limit_biomass": 0.0})
    resolve(given, points, Remarks())


def _rate(given: AdviceSettings, points: Points, remarks: Remarks) -> float | str:
    usable = [
        name
        for name in ("fmsy", "f40", "f01", "recent")
        if np.isfinite(points.get(name, np.nan)).mean() > 0.95
    ]
    if {"f40", "f01"} <= set(usable):  # Either can be far too high for some stocks.
        usable[:2] = sorted(usable[:2], key=lambda name: np.nanmedian(points[name]))
    if isinstance(given.rate, float):
        return given.rate
    if not usable:
        raise InputError(
            "Too many of the forecast's draws cannot be computed, so there is no advice. Give the "
            "loosest parameters priors, or use --method nuts."
        )
    if given.rate is not None and given.rate not in usable:
        raise InputError(
            f"[advice]: this fit gives no {given.rate}. Choose from: {', '.join(usable)}."
        )
    if given.rate is None and usable[0] == "recent":
        remarks.warn(
            "There is no reference point, so the advice only continues recent fishing, which "
            "may be too much. Add weights and maturity, or set rate under [advice]."
        )
    return given.rate or usable[0]


def limit_basis(settings: AdviceSettings, points: Points) -> str:
    """Where the limit comes from: "given", "bmsy", "estimated", "trigger" or "none"."""
    if settings.limit_biomass is not None:
        return "given"
    if settings.limit_share is not None:
        return "bmsy"
    estimated = np.nanmedian(points["limit"]) if "limit" in points else np.inf
    if settings.trigger_biomass and estimated >= settings.trigger_biomass:
        return "trigger"
    return "estimated" if "limit" in points else "none"


def levels(settings: AdviceSettings, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The limit and the trigger in each draw, each NaN if there is none."""
    ones = np.ones_like(points["recent"])
    trigger = ones * (settings.trigger_biomass or np.nan)
    if settings.trigger_share:
        trigger = settings.trigger_share * filled(points["bmsy"])
    match limit_basis(settings, points):
        case "given":
            limit = ones * (settings.limit_biomass or 0.0)
        case "bmsy":
            limit = (settings.limit_share or 0.0) * filled(points["bmsy"])
        case "estimated":
            limit = filled(points["limit"])
        case _:
            limit = trigger / TRIGGER_IN_LIMITS
    if settings.rule in ("ices", "ramp") and np.isnan(trigger).all():
        trigger = TRIGGER_IN_LIMITS * limit
    return limit, trigger


def rule_for(settings: AdviceSettings, points: Points) -> rules.Rule:
    rate = settings.rate_multiplier * (
        filled(points[settings.rate])
        if isinstance(settings.rate, str)
        else np.full_like(points["recent"], settings.rate or 0.0)
    )
    if settings.rule in ("catch", "constant"):
        return rules.constant(rate)
    limit, trigger = levels(settings, points)
    if settings.rule == "ices":
        return rules.ices(rate, limit, trigger)
    limit = np.nan_to_num(limit)
    return rules.ramp(rate, limit, np.fmax(trigger, limit))

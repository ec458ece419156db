"""Status and advice in plain sentences. Each is whole, so that it can be translated."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from kafka_jax.basics.messages import joined, said, say
from kafka_jax.basics.remarks import number
from kafka_jax.data.quantities import DISCARDS, LANDINGS
from kafka_jax.fitting.restoring import setup_of
from kafka_jax.report.labels import probability
from kafka_jax.storage.assessment import Assessment, rows_of

_RATES = {
    "fmsy": "Fmsy",
    "fp05": "Fp05",
    "f40": "F40%",
    "f01": "F0.1",
    "recent": "the mean of the last three years",
    "given": "as given",
}
_RATE_REASONS = {
    "simulated": "It is the lower of Fmsy and Fp05, both from a long simulation of the stock.",
    "no_largest_yield": "The simulated yield has no peak, so it is the lowest of Fp05, F40% "
    "and F0.1.",
    "no_curve": "It is not Fmsy, since recruitment is set to stay as it has been.",
    "few_pairs": "It is not Fmsy, which needs 15 pairs of stock and recruits.",
    "no_spawners": "It is not Fmsy, which needs spawning biomass.",
}
_LIMITS = {
    "estimated": [
        "That limit is an estimate: the mean of the three smallest stocks that gave an "
        "above-median year class. Give an agreed one as limit_biomass under [advice]."
    ],
    "trigger": ["That limit is an estimate: the given trigger over 1.4."],
}
_SET_BY = {
    "limit": "The catch is less, since the stock is below its limit.",
    "max_change": "The catch is held within max_change of the last.",
    "max_added_risk": "The catch is less, so that it adds no more than max_added_risk to the risk.",
}


def advice_row(assessment: Assessment) -> pd.Series:
    """The advice. An earlier release took the lowest stock seen for a limit, which is none."""
    row = assessment.tables["advice"].iloc[0].copy()
    if "limit_basis" not in row:
        lowest = assessment.tables["reference_points"].query("point == 'lowest'")["estimate"]
        row["limit_basis"] = "none" if (lowest == row["limit"]).any() else "given"
    return row


def has_limit(assessment: Assessment) -> bool:
    """Whether the advice has a limit against which a status or a risk can be stated."""
    row = advice_row(assessment)
    return bool(row["limit_basis"] != "none" and row["limit"] > 0)


def _interval(row: Mapping[Hashable, Any]) -> list[str]:
    if row["lower"] < row["upper"]:
        return [say("The 95% interval is {:.2f} to {:.2f}.", row["lower"], row["upper"])]
    return []


def status(assessment: Assessment) -> list[str]:
    states = rows_of(assessment.states, assessment.runs[0])
    last = {row["quantity"]: row for row in states.to_dict("records")}
    roles = assessment.roles
    if roles.has_own_msy:
        stock, fishing = last[roles.relative_stock], last[roles.relative_fishing]
        return [
            say(
                "In {}, the biomass was {:.2f} times the level that gives the largest "
                "sustainable yield.",
                stock["year"],
                stock["estimate"],
            ),
            *_interval(stock),
            say(
                "In {}, fishing was {:.2f} times the rate that gives that yield.",
                fishing["year"],
                fishing["estimate"],
            )
            if fishing["estimate"] != 0
            else say("In {}, there was no fishing.", fishing["year"]),
            *_interval(fishing),
        ]
    if "advice" not in assessment.tables:
        return []
    row = advice_row(assessment)
    stock, fishing, sentences = last[row["measure"]], last[roles.fishing], []
    if has_limit(assessment):
        sentences.append(
            say(
                "In {}, the stock was {:.2f} times its limit.",
                stock["year"],
                stock["estimate"] / row["limit"],
            )
        )
        if stock["estimate"] < row["limit"]:
            sentences.append("It is depleted.")
        if row["limit_basis"] in _LIMITS:
            sentences.append("That limit is an estimate.")
    if row["rate"] > 0 and row["rule"] != "share":
        sentences.append(
            say(
                "In {}, fishing was {:.2f} times the target rate.",
                fishing["year"],
                fishing["estimate"] / row["rate"],
            )
        )
    return sentences


def provisional(assessment: Assessment) -> list[str]:
    """That the advice is provisional, and each failed check that makes it so; or nothing."""
    failed = assessment.checks("fail")
    if not failed or "advice" not in assessment.tables:
        return []
    return [
        "The advice is PROVISIONAL: do not set a quota from it until these failed checks are "
        "resolved.",
        *(say("{}. {}", row["check"], row["finding"]) for row in failed),
    ]


def advice(assessment: Assessment) -> list[str]:
    """The catch limit first."""
    if "advice" not in assessment.tables:
        return []
    row = advice_row(assessment)
    sentences = _amounts(
        row, assessment.tables.get("update"), "forecast_at_age" in assessment.tables
    )
    if (parts := assessment.tables.get("advice_by_part")) is not None and row["tac"] > 0:
        sentences += _parts(parts)
    if (settings := setup_of(assessment).run.advice) and settings.interim_catch:
        amounts = joined(map(number, settings.interim_catch))
        sentences.append(say("The catch in the years between is taken to be {}.", amounts))
    sentences += _rule(row)
    if has_limit(assessment):
        sentences.append(
            say(
                "The probability that the stock is below its limit of {} a year later is {}.",
                number(row["limit"]),
                probability(row["p_below_limit_after"]),
            )
        )
        if row.get("p_below_limit_no_catch", 0) >= 0.01 and row["tac"] > 0:
            sentences.append(
                say("With no catch it is {}.", probability(row["p_below_limit_no_catch"]))
            )
        sentences += _LIMITS.get(row["limit_basis"], [])
    return sentences


def _parts(parts: pd.DataFrame) -> list[str]:
    amounts = {
        name: number(catch) for name, catch in zip(parts["part"], parts["catch"], strict=True)
    }
    sentences = []
    if LANDINGS in amounts and DISCARDS in amounts:
        landings, discards = amounts.pop(LANDINGS), amounts.pop(DISCARDS)
        sentences.append(
            say("At recent shares, {} of the catch is landed and {} discarded.", landings, discards)
        )
    if amounts:
        listed = joined((say("{} {}", *part) for part in amounts.items()), "; ")
        sentences.append(say("At recent shares, its parts are: {}.", listed))
    return sentences


def _amounts(row: pd.Series, update: pd.DataFrame | None, is_by_age: bool) -> list[str]:
    year, tac, reported = row["year"], number(row["tac"]), number(row["tac_reported"])
    is_total, is_given = row["basis"] == "total", row["rule"] == "catch"
    may_be_honest = row.get("fraction_lower", np.nan) <= 1 <= row.get("fraction_upper", np.nan)
    leads_with_reported = is_total and may_be_honest and not is_given and row["tac"] > 0
    if is_given:
        sentences = [say("This forecast is for a given catch of {} in {}.", tac, year)]
    elif row["tac"] == 0:
        sentences = [say("There should be no catch in {}.", year)]
    elif leads_with_reported:
        sentences = [
            say("The reported catch in {} should be no more than {}.", year, reported),
            "The data do not show that any catch goes unreported.",
            say("At the estimated reported fraction, the whole catch would be {}.", tac),
        ]
    else:
        sentences = [say("The catch in {} should be no more than {}.", year, tac)]
    if update is not None:
        sentences.append(
            say("Before the new index values, it was {}.", number(update["old"].iloc[0]))
        )
    is_depleted = row["limit_basis"] != "none" and row["stock"] < row["limit"]
    if row["rule"] == "constant" and is_depleted and row["tac"] > 0:
        sentences.append(
            "The stock is below its limit, which the constant rule ignores: remove rule from "
            "[advice] for a catch that respects it."
        )
    if row["tac"] == 0 and not is_given:
        return [*sentences, say("The last year's catch was {}.", number(row["last_catch"]))]

    if row["unit"] == "numbers":
        sentences.append("That is a number of fish, since the data have no weights.")
    elif is_by_age:
        sentences.append("That is a weight, in the data's units of numbers times weight at age.")
    sentences += [
        "That is total removals, unreported catch included."
        if is_total
        else "That is reported catch. Any unreported catch is taken to stay in proportion.",
        say("On that basis, the last year's catch was {}.", number(row["last_catch"])),
    ]
    if is_total and not leads_with_reported:
        sentences.append(
            say(
                "If reporting stays as it is, the reported catch should be no more than {}.",
                reported,
            )
        )
        if row["tac_reported"] > row["tac"]:
            sentences.append("That is more, since the fit has catch over-reported. Use the lower.")
    return sentences


def _rule(row: pd.Series) -> list[str]:
    if row["rule"] == "catch":
        return []
    limit, trigger, rate = (number(row[name]) for name in ("limit", "trigger", "rate"))
    sentences = []
    if row["rule"] == "ices" and "fbar_youngest" in row:
        sentences.append(
            say(
                "The ICES rule is used: the target rate above a stock of {}, less in "
                "proportion below it, and below {} only what lets the stock regain that limit "
                "in a year.",
                trigger,
                limit,
            )
        )
    elif row["rule"] == "ices":
        sentences.append(
            say(
                "The ICES rule is used: the target rate above a stock of {}, less in "
                "proportion below it, and none below {}.",
                trigger,
                limit,
            )
        )
    elif row["rule"] == "constant":
        sentences.append("A constant rate of fishing is used.")
    elif row["trigger"] > 0:
        sentences.append(
            say(
                "A ramp is used: from no fishing at a stock of {} to the target rate at {}.",
                limit,
                trigger,
            )
        )
    elif row["limit"] > 0:
        sentences.append(say("There is no fishing below a stock of {}.", limit))

    basis: str = said(_RATES[row["rate_basis"]])
    if row["rate_multiplier"] != 1:
        basis = say("{} × {:g}", basis, row["rate_multiplier"])
    sentences.append(say("The target rate is {} ({}).", rate, basis))
    if row.get("rate_reason") in _RATE_REASONS:
        sentences.append(_RATE_REASONS[row["rate_reason"]])
    if row["rule"] == "share":
        sentences.append("It is a share of the fishable stock at the start of the year.")
    elif "fbar_youngest" in row:
        sentences.append(
            say("It is the mean F over ages {}-{}.", row["fbar_youngest"], row["fbar_oldest"])
        )
    if row.get("set_by", "rule") == "rule":
        return [
            *sentences,
            say("The catch limit is percentile {:g} of the predicted catch.", row["percentile"]),
        ]
    by_rule = say("That rule's fishing would catch {}.", number(row["tac_by_rule"]))
    return [*sentences, by_rule, _SET_BY[row["set_by"]]]


def verdict(assessment: Assessment) -> list[str]:
    if not assessment.diagnosed:
        unchecked = "The diagnostics were not run, so this advice is largely unchecked."
        return [unchecked] if "advice" in assessment.tables else []
    passed, warned, failed = (len(assessment.checks(name)) for name in ("pass", "warn", "fail"))
    sentences = [say("Checks: {} pass, {} warn, {} fail.", passed, warned, failed)]
    if failed:
        sentences.append("A review panel would not accept advice from this fit as it stands.")
    return sentences

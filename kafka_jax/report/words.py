"""Status and advice in plain sentences. Each is whole, so that it can be translated."""

from collections.abc import Hashable, Mapping
from typing import Any

from kafka_jax.report.labels import number, probability
from kafka_jax.results.assessment import Assessment, rows_of
from kafka_jax.results.restoring import setup_of

_RATES = {
    "fmsy": "Fmsy",
    "f40": "F40%",
    "f01": "F0.1",
    "recent": "the mean of the last three years",
    "given": "as given",
}


def _interval(row: Mapping[Hashable, Any]) -> list[str]:
    if row["lower"] < row["upper"]:
        return [f"The 95% interval is {row['lower']:.2f} to {row['upper']:.2f}."]
    return []


def status(assessment: Assessment) -> list[str]:
    states = rows_of(assessment.states, assessment.runs[0])
    last = {row["quantity"]: row for row in states.to_dict("records")}
    if "b_over_bmsy" in last:
        stock, fishing = last["b_over_bmsy"], last["f_over_fmsy"]
        return [
            f"In {stock['year']}, the biomass was {stock['estimate']:.2f} times the level that "
            "gives the largest sustainable yield.",
            *_interval(stock),
            f"In {fishing['year']}, fishing was {fishing['estimate']:.2f} times the rate that "
            "gives that yield."
            if fishing["estimate"] != 0
            else f"In {fishing['year']}, there was no fishing.",
            *_interval(fishing),
        ]
    if "advice" not in assessment.tables:
        return []
    advice = assessment.tables["advice"].iloc[0]
    stock, fishing, sentences = last[advice["measure"]], last["fbar"], []
    if advice["limit"] > 0:
        sentences.append(
            f"In {stock['year']}, the stock was {stock['estimate'] / advice['limit']:.2f} times "
            "its limit."
        )
    if advice["rate"] > 0:
        sentences.append(
            f"In {fishing['year']}, fishing was {fishing['estimate'] / advice['rate']:.2f} times "
            "the target rate."
        )
    return sentences


def advice(assessment: Assessment) -> list[str]:
    """The catch limit first."""
    if "advice" not in assessment.tables:
        return []
    row = assessment.tables["advice"].iloc[0]
    tac, limit, trigger, rate = (number(row[name]) for name in ("tac", "limit", "trigger", "rate"))
    sentences = [f"The catch in {row['year']} should be no more than {tac}."]
    if row["rule"] == "catch":
        sentences = [f"This forecast is for a given catch of {tac} in {row['year']}."]
    if (update := assessment.tables.get("update")) is not None:
        sentences.append(f"Before the new index values, it was {number(update['old'].iloc[0])}.")
    if row["unit"] == "numbers":
        sentences.append("That is a number of fish, since the data have no weights.")
    elif row["measure"] != "biomass":
        sentences.append("That is a weight, in the data's units of numbers times weight at age.")
    last = f"On that basis, the last year's catch was {number(row['last_catch'])}."
    if row["basis"] == "total":
        sentences += [
            "That is total removals, unreported catch included.",
            last,
            "If reporting stays as it is, the reported catch should be no more than "
            f"{number(row['tac_reported'])}.",
        ]
        if row["tac_reported"] > row["tac"]:
            sentences.append("That is more, since the fit has catch over-reported. Use the lower.")
    else:
        sentences += [
            "That is reported catch. Any unreported catch is taken to stay in proportion.",
            last,
        ]
    if (settings := setup_of(assessment).run.advice) and settings.interim_catch:
        amounts = ", ".join(map(number, settings.interim_catch))
        sentences.append(f"The catch in the years between is taken to be {amounts}.")
    sentences += {
        "ices": [
            f"The ICES rule is used: the target rate above a stock of {trigger}, less in "
            f"proportion below it, and none below {limit}."
        ],
        "ramp": [
            f"A ramp is used: from no fishing at a stock of {limit} to the target rate at "
            f"{trigger}."
        ],
        "constant": ["A constant rate of fishing is used."],
        "catch": [],
    }[row["rule"]]
    if row["rule"] != "catch":
        basis = _RATES[row["rate_basis"]]
        if row["rate_multiplier"] != 1:
            basis += f" × {row['rate_multiplier']:g}"
        sentences += [
            f"The target rate is {rate} ({basis}).",
            f"The catch limit is percentile {row['percentile']:g} of the predicted catch.",
        ]
    sentences.append(
        f"The probability that the stock is below its limit of {limit} a year later is "
        f"{probability(row['p_below_limit_after'])}."
    )
    return sentences


def verdict(assessment: Assessment) -> list[str]:
    if (checklist := assessment.tables.get("checklist")) is None:
        return []
    passed, warned, failed = (
        (checklist["status"] == name).sum() for name in ("pass", "warn", "fail")
    )
    sentences = [f"Checks: {passed} pass, {warned} warn, {failed} fail."]
    return sentences + [
        "A review panel would not accept advice from this fit as it stands."
    ] * bool(failed)

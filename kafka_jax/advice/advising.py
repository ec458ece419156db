"""The catch limit, its forecast and the decision table, as tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from kafka_jax.advice.futures import Futures, Records
from kafka_jax.problem.model import Problem
from kafka_jax.remarks import Remarks, spans
from kafka_jax.results.assessment import Assessment, rows_of
from kafka_jax.results.labelling import with_run
from kafka_jax.results.restoring import Member, with_settings
from kafka_jax.results.review_settings import AdviceSettings

ACCEPTED_RISK = 0.05

_SUSPECT_IN_LARGEST_CATCHES = 2.0
_OPTIONS_IN_LAST_CATCHES = (0.0, 0.5, 0.75, 1.0, 1.25, 1.5)
_OF_ADVICE = (
    "advice",
    "reference_points",
    "forecast",
    "forecast_at_age",
    "decision",
    "update",
    "update_indices",
)


def summary(draws: np.ndarray) -> dict[str, np.ndarray]:
    estimate, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
    return {"estimate": estimate, "lower": lower, "upper": upper}


def forecast_table(futures: Futures, records: Records, problem: Problem) -> pd.DataFrame:
    series = {problem.measure: records["biomass"], "catch": records["catch"][:, :-1]}
    fishing = records["fishing"][:, :-1]
    if "bmsy" in futures.points:
        series["b_over_bmsy"] = records["biomass"] / futures.points["bmsy"][:, None]
        series |= {
            "exploitation": fishing,
            "f_over_fmsy": fishing / futures.points["fmsy"][:, None],
        }
    else:
        series |= {"abundance": records["numbers"].sum(axis=2), "fbar": fishing}
    frames = [
        pd.DataFrame({"quantity": name, "year": futures.years[: draws.shape[1]], **summary(draws)})
        for name, draws in series.items()
    ]
    return pd.concat(frames, ignore_index=True)


def _at_age(futures: Futures, records: Records, problem: Problem) -> pd.DataFrame:
    ages, years = problem.target.data.cohort.ages.astype(int), futures.years[:-1]
    keys = {"year": np.repeat(years, len(ages)), "age": np.tile(ages, len(years))}
    frames = [
        pd.DataFrame(
            {
                "quantity": name,
                **keys,
                **summary(records[key][:, :-1].reshape(len(records[key]), -1)),
            }
        )
        for name, key in (("abundance", "numbers"), ("catch", "catch_at_age"))
    ]
    return pd.concat(frames, ignore_index=True)


def _risks(futures: Futures, records: Records) -> dict[str, float]:
    first, below = len(futures.interim), records["biomass"] < futures.limit[:, None]
    return {
        "stock_after": float(np.median(records["biomass"][:, first + 1])),
        "p_below_limit_after": below[:, first + 1].mean(),
        "p_below_limit_ever": below[:, first + 1 :].any(axis=1).mean(),
        "p_catch_not_supplied": records["short"][:, first:-1].any(axis=1).mean(),
    }


def _decision_table(futures: Futures, tac: float, last_catch: float) -> pd.DataFrame:
    """Each option is held for all the forecast's years."""
    options = futures.settings.catch_options or [
        share * (last_catch or tac) for share in _OPTIONS_IN_LAST_CATCHES
    ]
    rows = [
        {
            "catch": catch,
            "advised": catch == tac,
            **_risks(futures, futures.under([catch], repeat_last=True)),
        }
        for catch in sorted({*options, tac})
    ]
    return pd.DataFrame(rows)


def _past_catch(
    assessment: Assessment, problem: Problem, reported: np.ndarray
) -> tuple[pd.Series, str]:
    """Each year's catch on the advice's basis, and its unit."""
    of_cohorts = not problem.is_production
    weighed = of_cohorts and "catch_weight_reported" in problem.reported_years
    name = "catch_weight_reported" if weighed else "catch_reported"
    past = rows_of(assessment.states, assessment.runs[0], quantity=name)["estimate"]
    return past / np.median(reported), "numbers" if of_cohorts and not weighed else "weight"


def advise(
    assessment: Assessment, given: AdviceSettings, candidates: Sequence[Member], remarks: Remarks
) -> Assessment:
    """The assessment with its advice added, in place of any earlier advice."""
    problem = candidates[0].problem
    futures = Futures(candidates, given, assessment.seed, remarks)
    settings, (tac, records) = futures.settings, futures.advised()
    risks = _risks(futures, records)
    # Only where the fit allows for misreporting are its removals more than the reported catch.
    is_total = not np.all(futures.reported == 1)
    past, unit = _past_catch(assessment, problem, futures.reported)
    last_catch = past.iloc[-1]
    if tac > _SUSPECT_IN_LARGEST_CATCHES * past.max() > 0:
        remarks.warn(
            f"This catch is {tac / past.max():.1f} times the largest on record, where the data "
            "say little. Check that priors and limits are in the data's units."
        )
    row = {
        "year": futures.years[len(futures.interim)],
        "tac": tac,
        "unit": unit,
        "basis": "total" if is_total else "reported",
        "tac_reported": tac * np.median(futures.reported),
        "last_catch": last_catch,
        "rule": settings.rule,
        "rate_basis": settings.rate if isinstance(settings.rate, str) else "given",
        "rate_multiplier": settings.rate_multiplier,
        "rate": np.nan if settings.rule == "catch" else np.median(futures.rate),
        "percentile": settings.percentile or np.nan,
        "measure": problem.measure,
        "limit": np.median(futures.limit),
        "trigger": np.median(futures.trigger),
        "stock": np.median(records["biomass"][:, len(futures.interim)]),
        **risks,
    }
    points = {name: draws[np.isfinite(draws)] for name, draws in futures.points.items()}
    tables = {
        "advice": pd.DataFrame([row]),
        "reference_points": pd.DataFrame(
            [{"point": n, **summary(d)} for n, d in points.items() if len(d)]
        ),
        "forecast": forecast_table(futures, records, problem),
        "decision": _decision_table(futures, tac, last_catch),
    }
    if "numbers" in records:
        tables["forecast_at_age"] = _at_age(futures, records, problem)
    _warn_of_risks(futures, records, risks, assessment, remarks)
    tables["advice_warnings"] = pd.DataFrame({"warning": pd.Series(remarks.warnings, dtype=str)})
    kept = {name: table for name, table in assessment.tables.items() if name not in _OF_ADVICE}
    advised = replace(assessment, tables=kept | with_run(assessment.runs[0], tables).tables)
    return with_settings(advised, advice=given)


def _warn_of_risks(
    futures: Futures,
    records: Records,
    risks: dict[str, float],
    assessment: Assessment,
    remarks: Remarks,
) -> None:
    short = records["short"][:, :-1].mean(axis=0)
    if (often := short > 0.01).any():
        remarks.warn(
            f"The stock cannot supply the catch of {spans(futures.years[:-1][often])} in up to "
            f"{short.max():.0%} of the draws. Those take what there is."
        )
    if risks["p_below_limit_after"] > ACCEPTED_RISK:
        remarks.warn(
            f"After this catch, the stock is below its limit with a probability of "
            f"{risks['p_below_limit_after']:.1%}, where 5% is usually accepted."
        )
    if assessment.runs[0].method != "nuts" and assessment.parameters["lower"].isna().any():
        remarks.warn(
            "The forecast leaves out the parameters' uncertainty, so its risks are too low."
        )

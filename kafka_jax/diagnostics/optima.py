"""Optima beside the fit's first: those that it carries, and any that a diagnostic meets."""

import numpy as np

from kafka_jax.diagnostics.checks import Check
from kafka_jax.diagnostics.refits import Refitter
from kafka_jax.inference.mode import MapSettings, find_mode
from kafka_jax.results.assessment import Assessment, rows_of
from kafka_jax.results.job import Earlier, joined
from kafka_jax.results.restoring import Member, optima_of, setup_of
from kafka_jax.results.running import assess

BETTER = 0.1

_NAME = "Several optima"
# The share of the evidence from which another account of the stock's status is taken seriously.
_SERIOUS = 0.1


def _has_missed_one(member: Member, leads: Earlier, seed: int) -> bool:
    target = member.problem.target
    points = [target.space.point_near(values) for values in leads.get(member.run.model, ())]
    if not points or not target.equations.is_smooth:
        return False
    own = list(member.optima[0])
    mode = find_mode(target, MapSettings(starts=1), seed, [*points, *own])
    is_better = mode.best.value < mode.values[-len(own) :].min() - BETTER
    has_more = mode.optima is not None and len(mode.optima.weights) > len(own)
    # A sampler may have been offered an optimum, and found that it has no weight.
    return not mode.failures and (is_better or (has_more and member.run.method != "nuts"))


def refit_from(refitter: Refitter, leads: Earlier) -> Assessment | None:
    """The fit again, if the leads reach a better optimum or a further plausible one."""
    fit = refitter.assessment
    if not any(_has_missed_one(member, leads, fit.seed) for member in refitter.members):
        return None
    refit = assess(fit.stock, setup_of(fit), earlier=joined([optima_of(refitter.members), leads]))
    refit.remarks.extend(fit.remarks)
    refit.remarks.note(
        "The diagnostics met an optimum that the search had missed, and the fit took it."
    )
    return refit if refit.converged else None


def several_optima(refitter: Refitter) -> list[Check]:
    """Of production models, whose searches start from both regimes."""
    table, accounts = refitter.assessment.tables.get("optima"), []
    if not refitter.problem.target.equations.regimes(refitter.problem.target.data):
        return []
    member = max(refitter.members, key=lambda one: one.weight * (len(one.optima[1]) > 1))
    if table is None or len(member.optima[1]) == 1 or member.weight < _SERIOUS:
        return [Check(_NAME, "pass", "No second optimum has a share of the evidence.", "")]
    for _, rows in rows_of(table, member.run).groupby("optimum"):
        last = rows.groupby("quantity")["estimate"].last()
        accounts.append((rows["weight"].iloc[0], last["b_over_bmsy"], last["f_over_fmsy"]))
    weights, stock, fishing = np.transpose(accounts)
    shares = [weights @ (ratio > 1) for ratio in (stock, fishing)]
    disagree = any(_SERIOUS <= share <= 1 - _SERIOUS for share in shares)

    def each(values: np.ndarray, form: str) -> str:
        return ", ".join(format(value, form) for value in values)

    finding = (
        f"{member.run.model} has optima with {each(weights, '.0%')} of the evidence. Their last "
        f"B/Bmsy is {each(stock, '.2f')}, and F/Fmsy {each(fishing, '.2f')}."
    )
    remedy = (
        "Estimates, intervals and advice carry them all. To settle it, give K, q or r a prior "
        "from outside these data."
    )
    return [Check(_NAME, "fail" if disagree else "warn", finding, remedy)]

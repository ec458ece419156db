"""Spawners that a cohort model counts, although no survey sees them and no gear takes them."""

import numpy as np

from kafka_jax.diagnostics.checks import Check, judged
from kafka_jax.inference.evaluation import report_at
from kafka_jax.results.restoring import Member

_RECENT_YEARS = 5
# An age counts as unfished if its share caught is below this part of the most fished age's.
_UNFISHED = 0.25
_LARGEST_SHARE = 0.25


def unseen_spawners(member: Member) -> list[Check]:
    """Young fish that the gear has yet to meet are no such worry: they will be counted later."""
    problem, data = member.problem, member.problem.target.data.cohort
    details = report_at(problem.target, member.point[None]).details
    last, ages = len(data.catch) - 1, len(data.ages)
    rates = details["exploitation"][0, max(last + 1 - _RECENT_YEARS, 0) : last + 1].mean(axis=0)
    spawning = details["numbers"][0, last]
    if problem.measure == "ssb":
        spawning = spawning * (data.biology.weight * data.biology.maturity)[last, -ages:]
    unfished = (rates < _UNFISHED * rates.max()) & (np.arange(ages) > rates.argmax())
    share = spawning @ unfished / spawning.sum()
    return [
        judged(
            "Fish that nobody sees",
            share <= _LARGEST_SHARE,
            "fail",
            f"Old ages that are hardly fished hold {share:.0%} of the stock. The limit is 25%.",
            "No catch confirms those fish, and a survey's catchability can absorb them. Lower "
            "old_age_give and unseen_age_give under [parameters], unless the gear truly misses "
            "them.",
        )
    ]

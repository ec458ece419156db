"""Draws of a fitted stock's future, pooled over the models that make up the result."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import numpy as np

from kafka_jax.advice import policy
from kafka_jax.advice.cohort import cohort_outlook
from kafka_jax.advice.production import after_interim, production_outlook
from kafka_jax.advice.projection import Outlook, Plan, project
from kafka_jax.inference.evaluation import report_at
from kafka_jax.remarks import Remarks
from kafka_jax.results.restoring import Member, shares_of
from kafka_jax.results.review_settings import AdviceSettings

Records = dict[str, np.ndarray]

# A report holds every table of every draw, so few draws are reported at a time.
_DRAWS_AT_ONCE = 500


def _outlook(
    member: Member, interim: Sequence[float], count: int, seed: int
) -> tuple[Outlook, int]:
    """And how many years of interim catch lie before it."""
    problem, later, generator, parts = member.problem, 0, np.random.default_rng(seed), []
    build: Callable[..., Outlook] = cohort_outlook
    if problem.is_production:
        problem, later = after_interim(member, interim)
        build = partial(production_outlook, later=later)
    points = member.draws(count, seed)
    for block in np.resize(points, (-(-count // _DRAWS_AT_ONCE), _DRAWS_AT_ONCE, points.shape[1])):
        params = problem.target.space.unpack(block, np)
        parts.append(build(problem, params, report_at(problem.target, block), generator))
    arrays = jax.tree.map(
        lambda *blocks: np.concatenate(blocks)[:count], *(part[1:] for part in parts)
    )
    return Outlook(parts[0].fishery, *arrays), later


class Futures:
    """Every plan meets the same parameters and luck, so plans differ only by their catch."""

    def __init__(
        self, members: Sequence[Member], given: AdviceSettings, seed: int, remarks: Remarks
    ) -> None:
        interim = list(given.interim_catch or ())
        shares = enumerate(shares_of(members, given.draws))
        found = [_outlook(member, interim, count, seed + n) for n, (member, count) in shares]
        self._outlooks, later = [outlook for outlook, _ in found], found[0][1]
        for outlook in self._outlooks:
            if "lowest" in outlook.points:  # It stands in for a limit, which is one number.
                outlook.points["lowest"][:] = np.median(outlook.points["lowest"])
        self.points = self._pooled([outlook.points for outlook in self._outlooks])
        self.reported = np.concatenate([outlook.reported for outlook in self._outlooks])
        self.settings = policy.resolve(given, self.points, remarks)
        self.limit, self.trigger = policy.levels(self.settings, self.points)
        self.rate = policy.rule_for(self.settings, self.points).rate
        self.interim = interim[later:]
        # One year more than is fished, for the stock that the last year leaves.
        length = len(self.interim) + given.years + 1
        self.years = members[0].problem.last_catch_year + 1 + later + np.arange(length)
        self._luck = np.random.default_rng(seed).normal(size=(given.draws, length, 2))

    @staticmethod
    def _pooled(parts: list[Records]) -> Records:
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def under(self, catches: Sequence[float], repeat_last: bool = False) -> Records:
        """The interim catches, then these, and then the rule or the last of these again."""
        known = np.array([*self.interim, *catches], dtype=float)
        rest = (0, len(self.years) - len(known))
        catch = np.pad(known, rest, "edge") if repeat_last else np.pad(known, rest)
        plan = Plan(
            np.pad(np.ones(len(known), dtype=bool), rest, constant_values=repeat_last), catch
        )
        records: list[Records] = []
        for outlook in self._outlooks:
            count, done = len(outlook.reported), sum(len(record["catch"]) for record in records)
            draws = (outlook.world, outlook.state, policy.rule_for(self.settings, outlook.points))
            # Padded to one size, so that other weights need no new program.
            world, state, rule = jax.tree.map(
                lambda a: np.resize(a, (len(self._luck), *a.shape[1:])), draws
            )
            found = project(
                outlook.fishery, world, state, rule, plan, np.roll(self._luck, -done, axis=0)
            )
            records.append({name: np.asarray(values)[:count] for name, values in found.items()})
        return self._pooled(records)

    def advised(self) -> tuple[float, Records]:
        """The first year's catch limit, and the future if it is taken and the rule goes on."""
        if self.settings.catch:
            return self.settings.catch[0], self.under(self.settings.catch, repeat_last=True)
        by_rule = self.under([])["catch"][:, len(self.interim)]
        limit = float(np.percentile(by_rule, self.settings.percentile or 50.0))
        return limit, self.under([limit])

"""Draws of a fitted stock's future, pooled over the models that make up the result."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from kafka_jax.advice import policy
from kafka_jax.advice.cohort import cohort_outlook
from kafka_jax.advice.limit import limit_stocks
from kafka_jax.advice.production import after_interim, production_outlook
from kafka_jax.advice.projection import Outlook, Plan, project
from kafka_jax.errors import InputError
from kafka_jax.inference.evaluation import report_at
from kafka_jax.inference.solution import MOST_BROKEN_DRAWS
from kafka_jax.remarks import Remarks
from kafka_jax.results.assessment import Assessment
from kafka_jax.results.restoring import Member, shares_of
from kafka_jax.results.review_settings import AdviceSettings

Records = dict[str, np.ndarray]

# A report holds every table of every draw, so few draws are reported at a time.
_DRAWS_AT_ONCE = 500


class Basis(NamedTuple):
    """What advice is worked out from: a fit, and the models of its main result."""

    assessment: Assessment
    members: Sequence[Member]


def _outlook(member: Member, build: Callable[..., Outlook], count: int, seed: int) -> Outlook:
    problem, generator, parts = member.problem, np.random.default_rng(seed), []
    points = member.draws(count, seed)
    for block in np.resize(points, (-(-count // _DRAWS_AT_ONCE), _DRAWS_AT_ONCE, points.shape[1])):
        # A draw that overflows is counted in `Futures.under`.
        with np.errstate(all="ignore"):
            params = problem.target.space.unpack(block, np)
            parts.append(build(problem, params, report_at(problem.target, block), generator))
    arrays = jax.tree.map(
        lambda *blocks: np.concatenate(blocks)[:count], *(part[1:] for part in parts)
    )
    return Outlook(parts[0].fishery, *arrays)


def _outlooks(basis: Basis, given: AdviceSettings) -> tuple[list[Outlook], int]:
    """Each model's draws, and how many years of interim catch lie before their start."""
    fit, outlooks, later = basis.assessment, [], 0
    for number, (member, count) in enumerate(shares_of(basis.members, given.draws)):
        problem = member.problem
        build: Callable[..., Outlook]
        if problem.is_production:
            problem, later = after_interim(member, given.interim_catch or ())
            build = partial(production_outlook, later=later)
        else:
            youngest = int(problem.target.data.cohort.ages[0])
            stocks = limit_stocks(fit.series(problem.measure), fit.series("recruitment"), youngest)
            build = partial(cohort_outlook, limit_stocks=stocks)
        outlook = _outlook(member._replace(problem=problem), build, count, fit.seed + number)
        if not problem.is_production and len(stocks):
            # Centred, so that the reader can work the limit out from states.csv.
            outlook.points["limit"] *= stocks.mean() / np.nanmedian(outlook.points["limit"])
        outlooks.append(outlook)
    return outlooks, later


class Futures:
    """Every plan meets the same parameters and luck, so plans differ only by their catch.

    Arrays start with an axis of draws. Of the `years`, the catch limit is for the one at `first`.
    """

    def __init__(self, basis: Basis, given: AdviceSettings, remarks: Remarks) -> None:
        self.assessment, self.problem = basis.assessment, basis.members[0].problem
        self._outlooks, later = _outlooks(basis, given)
        self.points = self._pooled([outlook.points for outlook in self._outlooks])
        self.reported = policy.filled(np.concatenate([one.reported for one in self._outlooks]))
        self.settings = policy.resolve(given, self.points, remarks)
        self.limit, self.trigger = policy.levels(self.settings, self.points)
        self._rule = policy.rule_for(self.settings, self.points)
        self.rate = self._rule.rate
        self.interim = list(given.interim_catch or ())[later:]
        self.first = len(self.interim)
        # One year more than is fished, for the stock that the last year leaves.
        length = self.first + given.years + 1
        self.years = self.problem.last_catch_year + 1 + later + np.arange(length)
        self._luck = np.random.default_rng(self.assessment.seed).normal(
            size=(given.draws, length, 2)
        )
        self.broken = 0

    @staticmethod
    def _pooled(parts: list[Records]) -> Records:
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def under(
        self, catches: Sequence[float], repeat_last: bool = False, share_of_rate: float = np.nan
    ) -> Records:
        """The interim catches, then these, and then the rule or the last of these again.

        A `share_of_rate` takes the rule's place in the first year that has no catch given.
        """
        known = np.array([*self.interim, *catches], dtype=float)
        rest = (0, len(self.years) - len(known))
        plan = Plan(
            given=np.pad(np.ones(len(known), dtype=bool), rest, constant_values=repeat_last),
            catch=np.pad(known, rest, "edge") if repeat_last else np.pad(known, rest),
            share_of_rate=np.where(np.arange(len(self.years)) == len(known), share_of_rate, np.nan),
            of_fishable=np.full(len(self.years), self.settings.rule == "share"),
        )
        records, done = [], 0
        for outlook in self._outlooks:
            count = len(outlook.reported)
            # Padded to one size, so that other weights need no new program.
            world, state = jax.tree.map(
                lambda a: np.resize(a, (len(self._luck), *a.shape[1:])),
                (outlook.world, outlook.state),
            )
            rule, luck = jax.tree.map(
                partial(np.roll, shift=-done, axis=0), (self._rule, self._luck)
            )
            found = project(outlook.fishery, world, state, rule, plan, luck)
            records.append({name: np.asarray(values)[:count] for name, values in found.items()})
            done += count
        return self._never_safe(self._pooled(records))

    def _never_safe(self, records: Records) -> Records:
        """A draw that cannot be computed counts as a stock that is gone and gives no catch."""
        broken = ~np.isfinite(records["biomass"] + records["catch"]).all(axis=1)
        if broken.mean() > MOST_BROKEN_DRAWS:
            raise InputError(
                f"{broken.sum()} of the forecast's {len(broken)} draws cannot be computed, so "
                "there is no advice. Give the loosest parameters priors, or use --method nuts."
            )
        self.broken = max(self.broken, int(broken.sum()))
        for name, values in records.items():
            values[broken] = name == "short"
        return records

    @property
    def has_limit(self) -> bool:
        return bool(np.isfinite(self.limit).all())

    @cached_property
    def _stock(self) -> np.ndarray:
        return self.under([])["before_fishing"][:, self.first]

    def status(self, level: np.ndarray) -> float:
        """The median stock in the catch limit's year, as a multiple of a level."""
        return float(np.median(self._stock / level)) if level.all() else np.inf

    def stock_after(self, catch: float) -> np.ndarray:
        """A year after this catch. Fish that spawn late in that year meet the same catch again."""
        return self.under([catch, catch])["biomass"][:, self.first + 1]

    def risk_after(self, catch: float) -> float:
        return float(np.mean(self.stock_after(catch) < self.limit)) if self.has_limit else np.nan

    @property
    def unit(self) -> str:
        weighed = "catch_weight_reported" in self.problem.reported_years
        return "weight" if weighed or self.problem.is_production else "numbers"

    @cached_property
    def past_catch(self) -> pd.Series:
        """Each year's catch, on the advice's basis."""
        weighed = "catch_weight_reported" in self.problem.reported_years
        reported = self.assessment.series("catch_weight_reported" if weighed else "catch_reported")
        return reported / np.median(self.reported)

    @property
    def previous_limit(self) -> float:
        """What `max_change` is counted from."""
        if self.settings.last_tac is not None:
            return self.settings.last_tac
        return float([*self.past_catch, *(self.settings.interim_catch or ())][-1])

    def change_is_capped(self) -> bool:
        """Not below the trigger, or the limit where there is none; and not after a closure."""
        level = np.fmax(self.trigger, self.limit)
        return self.previous_limit > 0 and not self.status(level) < 1

"""The two cohort models: their own settings, parameters and default priors."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from kafka_jax.data import Stock
from kafka_jax.errors import InputError
from kafka_jax.models.cohort import scales
from kafka_jax.models.cohort.assemble import Assembled, assemble
from kafka_jax.models.cohort.catch import log_or_nan, unseen_catch
from kafka_jax.models.cohort.extended import ExtendedData, ExtendedEquations
from kafka_jax.models.cohort.guess import first_guess, shared_parameters
from kafka_jax.models.cohort.padding import before, padded
from kafka_jax.models.cohort.paper import Loss, PaperData, PaperEquations
from kafka_jax.models.cohort.settings import CohortSettings
from kafka_jax.models.cohort.tabulate import tabulate, years_of_quantities
from kafka_jax.models.reporting import Periods, known_catchabilities, plan_reporting
from kafka_jax.problem.model import Indices, Mask, Problem
from kafka_jax.problem.parameters import Parameter, build_space
from kafka_jax.problem.priors import FLAT, between, fixed, lognormal, normal
from kafka_jax.problem.target import Equations, Target
from kafka_jax.remarks import spans

FORECAST_YEARS = 2


class Cohort(CohortSettings):
    """The default cohort model. `misreported_years` lists periods, each [first, last], with a
    reported fraction of their own; the catch of other years is trusted."""

    misreported_years: Periods | None = None

    @property
    def name(self) -> str:
        return "cohort"

    def prepare(self, stock: Stock, mask: Mask | None = None) -> Problem:
        assembled = assemble(stock, self, mask, forecast_years=0, fishing_follows_timing=True)
        cohort, years = assembled.data, assembled.catch_years
        guess = first_guess(assembled)
        observed = {one.label: one.years for one in assembled.series}
        reporting = plan_reporting(
            years,
            self.misreported_years,
            observed,
            self.parameters,
            assembled.remarks,
            mask is None,
        )

        catch = np.asarray(cohort.catch)
        change = np.diff(log_or_nan(np.sum(catch * cohort.catch_weight, axis=1)))
        changes = np.isfinite(change)
        error_sd, change_sd = scales.catch_scales(change[changes])
        filled_share = np.sum(catch * assembled.filled, axis=1) / catch.sum(axis=1).clip(1e-300)
        surveys = np.array(list(dict.fromkeys(one.name for one in assembled.series)))
        members = np.array([surveys == one.name for one in assembled.series], dtype=float)
        several = members.sum(axis=0) > 1
        rows = assembled.padding
        data = ExtendedData(
            padded(cohort, rows),
            before(reporting.blocks, rows),
            gap_sd=before(0.5 * filled_share, rows),
            catch_change=before(np.nan_to_num(change), rows, 0.0),
            changes=before(changes, rows, False),
            pattern_sd=scales.pattern_scales(guess.exploitation),
            surveys=members,
            year_effects=np.eye(len(surveys))[:, several],
        )
        held = {
            "catch_error_sd": error_sd,
            "catch_change_sd": change_sd,
            "recruitment_sd": scales.recruitment_scale(guess.numbers[:, 0]),
            "terminal_sd": 0.5,
        }
        # Where the last year has a catch, the terminal prior is what counts, and this one is flat.
        survivors = [
            lognormal(value, 100.0 if caught else 1.5)
            for caught, value in zip(catch[-1] > 0, guess.survivors, strict=True)
        ]
        to_come = assembled.year_classes[len(years) :].tolist()
        oldest_matters = assembled.plus_group or catch[:, -1].sum() > 0.01 * catch.sum()
        years = np.arange(years[0] - rows, years[-1] + 1)
        uncertain_oldest = years[:-1].tolist() if oldest_matters else []
        parameters = [
            reporting.parameter,
            *shared_parameters(assembled, guess, plateau=between(0.05, 0.95)),
            Parameter("sd", lognormal(0.3, 0.4), 0.4, spread=0.3, labels=assembled.labels),
            Parameter(
                "year_effect_sd", lognormal(0.12, 0.6), 0.12, labels=surveys[several].tolist()
            ),
            Parameter("process_sd", lognormal(0.05, 0.7), 0.05),
            Parameter("oldest_selectivity", lognormal(1.0, 0.1), 1.0),
            Parameter("oldest_error", normal(0.0, 0.3), 0.0, -np.inf, labels=uncertain_oldest),
            Parameter("exploitation_change", normal(0.0, 0.3), 0.0, lower=-np.inf),
            Parameter("survivors", survivors, guess.survivors, labels=assembled.ages.tolist()),
            Parameter("recruits", FLAT, guess.recruits, labels=to_come),
            Parameter("catch_error", FLAT, 0.0, -np.inf, spread=error_sd, labels=years.tolist()),
            *(Parameter(name, fixed(value), value) for name, value in held.items()),
        ]
        equations = ExtendedEquations(assembled.plus_group)
        return _problem(self, assembled, equations, data, parameters, {}, reporting.withheld)


class CohortPaper(CohortSettings):
    """KAFKA as published.

    The last `trend_years` year classes come from a line through the `trend_window` before
    them. `initial_variance` is P₀, and `forecast_catch` the two coming years' catch in numbers.
    """

    loss: Loss = "squares"
    trend_years: int = Field(default=4, ge=0)
    trend_window: int = Field(default=5, ge=1)
    initial_variance: PositiveFloat | None = None
    forecast_catch: tuple[NonNegativeFloat, NonNegativeFloat] | None = None

    @property
    def name(self) -> str:
        return "cohort-paper"

    def for_posterior(self) -> "CohortPaper":
        return self.model_copy(update={"loss": "likelihood"})

    def prepare(self, stock: Stock, mask: Mask | None = None) -> Problem:
        assembled = assemble(
            stock, self, mask, forecast_years=FORECAST_YEARS, fishing_follows_timing=False
        )
        cohort, catch = assembled.data, np.asarray(assembled.data.catch)
        if self.trend_years + self.trend_window > len(catch):
            raise InputError(
                f"trend_years and trend_window add up to more than the catch's {len(catch)} "
                "years. Lower them in the model file."
            )
        guess = first_guess(assembled)
        usual_stock = float(guess.numbers.sum(axis=1).mean())
        diffuse = (3 * usual_stock) ** 2
        initial_variance = self.initial_variance or diffuse
        planned = self.forecast_catch if not assembled.padding else None
        forecast_catch = planned or (float(catch[-1].sum()),) * FORECAST_YEARS
        assembled.remarks.note(
            "The forecast assumes catches of {:.6g} and {:.6g} (forecast_catch).".format(
                *forecast_catch
            )
        )

        classes = assembled.year_classes
        counted = np.isin(classes, _surveyed_year_classes(assembled))
        seen = np.flatnonzero(counted & (classes > assembled.catch_years[-1]))
        uncaught = np.flatnonzero(catch[-1] == 0)
        later = len(assembled.years) - len(catch)
        rows = assembled.padding
        by_trend = ~counted & (classes > assembled.catch_years[-1] - self.trend_years)
        data = PaperData(
            padded(cohort, rows),
            oldest_catch=before(np.maximum(catch[:, -1], unseen_catch(catch)), rows),
            uncaught=uncaught,
            seen=seen + rows,
            by_trend=before(by_trend, rows, False),
            forecast_catch=np.pad(forecast_catch, (0, later - FORECAST_YEARS), mode="edge"),
            initial_variance=np.array(initial_variance),
        )
        noise = [0.3 * one.values.mean() if len(one.values) else 1.0 for one in assembled.series]
        survivors = guess.survivors[uncaught]
        parameters = [
            *shared_parameters(assembled, guess, plateau=fixed(1.0)),
            Parameter("sd", [lognormal(sd, 0.7) for sd in noise], noise, labels=assembled.labels),
            Parameter("process_sd", lognormal(0.15 * usual_stock, 1.0), 0.15 * usual_stock),
            Parameter(
                "survivors",
                [lognormal(value, 1.0) for value in survivors],
                survivors,
                labels=assembled.ages[uncaught].tolist(),
            ),
            Parameter(
                "recruits",
                lognormal(guess.recruits, 1.0),
                guess.recruits,
                labels=classes[seen].tolist(),
            ),
        ]
        _warn_of_limits(self, assembled)
        equations = PaperEquations(
            assembled.plus_group, self.loss, self.trend_years, self.trend_window
        )
        decided = {"initial_variance": initial_variance, "forecast_catch": forecast_catch}
        unscaled = (
            {"initial_variance": None} if np.isclose(initial_variance, diffuse, atol=0) else {}
        )
        settings = self.model_copy(update=unscaled)
        return _problem(settings, assembled, equations, data, parameters, decided, frozenset())


def _surveyed_year_classes(assembled: Assembled) -> list[int]:
    """By year of recruitment."""
    return [
        year + assembled.ages[0] - one.age
        for one in assembled.series
        if one.age is not None
        for year in one.years
    ]


def _warn_of_limits(settings: CohortSettings, assembled: Assembled) -> None:
    assembled.remarks.warn(
        "cohort-paper follows the paper, whose last years hang on the terminal curve. For advice, "
        "use the cohort model."
    )
    if not known_catchabilities(assembled.labels, settings.parameters):
        assembled.remarks.warn(
            "No catchability is known, so the filter cannot correct for unreported catch: free "
            "catchabilities absorb it. Fix q[<index>] under [parameters], or give it a narrow "
            "prior; or use the cohort model with misreported_years."
        )
    if (blind := ~np.any(assembled.data.sources.observed, axis=1)[: len(assembled.filled)]).any():
        assembled.remarks.warn(
            f"The filter corrects only years with an index. Any bias from unreported catch stays "
            f"in {spans(assembled.catch_years[blind])}."
        )


def _problem(
    settings: CohortSettings,
    assembled: Assembled,
    equations: Equations[Any],
    data: Any,
    parameters: list[Parameter],
    decided: Mapping[str, Any],
    withheld: frozenset[str],
) -> Problem:
    space, priors = build_space(parameters, settings.parameters, strict=assembled.is_whole)
    return Problem(
        resolved=settings.model_copy(
            update={**assembled.resolved, **decided, "parameters": priors.every}
        ),
        chosen=settings.model_copy(
            update={"parameters": priors.chosen, "fbar_ages": assembled.resolved["fbar_ages"]}
        ),
        target=Target(equations, space, data),
        indices=Indices(
            assembled.labels,
            [one.name for one in assembled.series],
            data.cohort.sources.values,
            additive=isinstance(equations, PaperEquations),
        ),
        years=np.arange(assembled.years[0] - assembled.padding, assembled.years[-1] + 1),
        last_catch_year=int(assembled.catch_years[-1]),
        last_forecast_year=int(assembled.years[-1]),
        reported_years=years_of_quantities(assembled),
        tabulate=partial(tabulate, assembled),
        remarks=assembled.remarks,
        withheld=withheld,
    )

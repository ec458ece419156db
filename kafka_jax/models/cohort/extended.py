"""The equations of `cohort`: the paper's back-calculation and scalar filter, made robust.

True catch is reported catch over the reported fraction and a yearly error. The filter's state
is d = log(stock / cohort table), whose step is the paper's process equation linearised around
the table: d[t+1] = (s·N[t] / N[t+1]) · d[t] + noise. Where the stock falls fast that factor
is far above 1, and would blow any small error up. So by default it bends smoothly to stay below 1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from kafka_jax.arrays import AnyArray
from kafka_jax.filters.kalman import (
    Dynamics,
    Filtered,
    Observations,
    filter_with_shared_errors,
    kalman_smoother,
)
from kafka_jax.models.cohort import old_ages, scales
from kafka_jax.models.cohort import population as pop
from kafka_jax.models.cohort.catch import log_or_nan
from kafka_jax.models.cohort.data import BySource, CohortData
from kafka_jax.models.cohort.guess import first_guess
from kafka_jax.models.cohort.population import ByYear, Population
from kafka_jax.models.cohort.scales import DEGREES_OF_FREEDOM, RECENT_YEARS, RECRUITMENT_MEMORY
from kafka_jax.models.cohort.table import (
    Oldest,
    Table,
    back_calculate,
    grow_older,
    logistic,
    ratio,
    survive,
    take,
)
from kafka_jax.problem.space import Params, normal_density
from kafka_jax.problem.target import Equations, Estimate, Scalar

_NORMAL_OF_SAME_RANGE = 2.776 / 1.960
_SHARPNESS = 20.0


class ExtendedData(NamedTuple):
    """`blocks` marks the years of each reported fraction. `gap_sd` widens the catch error of
    years that were filled in. `surveys` groups the sources, and `year_effects` marks the surveys
    that have several.

    The rest is derived: the yearly change in log reported catch where `changes` is true, how much
    each age's share of the fishing varies, and a guess at the last year's survivors.
    """

    cohort: CohortData
    blocks: Float[AnyArray, "catch_years blocks"]
    gap_sd: Float[AnyArray, " catch_years"]
    surveys: Float[AnyArray, "sources surveys"]
    year_effects: Float[AnyArray, "surveys with_several_ages"]
    catch_change: Float[AnyArray, " catch_years-1"] = None
    changes: Bool[AnyArray, " catch_years-1"] = None
    pattern_sd: Float[AnyArray, " ages"] = None
    old_age_sd: Float[AnyArray, " ages"] = None
    usual_survivors: Float[AnyArray, " ages"] = None


class _Run(NamedTuple):
    population: Population
    expected: BySource
    error_variance: BySource
    dynamics: Dynamics
    filtered: Filtered


def heavy_tailed(deviation: Array, scale: Array) -> Array:
    """The log density of Student's t, without its constant."""
    squared = (deviation / scale) ** 2
    return -(DEGREES_OF_FREEDOM + 1) / 2 * jnp.log1p(squared / DEGREES_OF_FREEDOM) - jnp.log(scale)


def log_misreporting(params: Params, data: ExtendedData) -> Float[Array, " catch_years"]:
    """log(reported catch / true catch)."""
    return data.blocks @ jnp.log(params["reported_fraction"]).reshape(-1) + params["catch_error"]


def _log_indices(data: CohortData) -> Array:
    return jnp.log(jnp.where(data.sources.observed, data.sources.values, 1.0))


def _powers(params: Params, data: ExtendedData) -> Array | float:
    """Each source's power of the stock. There is such a parameter only if the user names it."""
    return data.surveys @ params["power"] if "power" in params else 1.0


def _raised(values: BySource, power: Array | float, data: CohortData) -> BySource:
    """To the power, about each source's geometric mean, where catchability keeps its meaning."""
    if isinstance(power, float):
        return values
    usual = jnp.exp(ratio(_log_indices(data).sum(axis=0), data.sources.observed.sum(axis=0)))
    return usual * (values / usual) ** power


@dataclass(frozen=True)
class ExtendedEquations(Equations[ExtendedData]):
    plus_group: bool
    ties_old_ages: bool = False
    bounds_correction: bool = False

    def reconstruct(
        self, catch: Table, survivors: Array, params: Params, data: CohortData
    ) -> Population:
        """Backward through the years of catch, then forward at the last year's exploitation."""
        survival = pop.fished_survival(params, data)
        fished = survival[: len(catch)]
        removed = catch / fished ** params["fishing_time"]
        errors = jnp.pad(params["oldest_error"], (0, len(catch) - len(params["oldest_error"])))
        oldest_ratio = data.oldest_ratio * jnp.exp(errors) / params["oldest_selectivity"]
        oldest = Oldest(oldest_ratio, jnp.zeros(len(catch)))
        numbers = back_calculate(removed, fished, survivors, oldest, self.plus_group)
        rates = ratio(removed, numbers)
        recruits = jnp.concatenate([numbers[:, 0], params["recruits"]])
        for year in range(len(catch), len(survival)):
            alive = grow_older(survivors, recruits[year], self.plus_group)
            survivors = survive(alive, rates[-1], survival[year])
            numbers, rates = jnp.vstack([numbers, alive]), jnp.vstack([rates, rates[-1]])
        return pop.with_young(numbers, rates, recruits, params, data)

    def _population(self, params: Params, data: ExtendedData) -> Population:
        catch = data.cohort.catch * jnp.exp(-log_misreporting(params, data))[:, None]
        return self.reconstruct(catch, params["survivors"], params, data.cohort)

    def _uncorrected(self, params: Params, data: ExtendedData) -> Population:
        """Cohort analysis of the catch as reported, from the fitted terminal exploitation."""
        survivors = params["survivors"] * jnp.exp(log_misreporting(params, data)[-1])
        return self.reconstruct(data.cohort.catch, survivors, params, data.cohort)

    def _run(self, params: Params, extended: ExtendedData) -> _Run:
        population, data = self._population(params, extended), extended.cohort
        sources = data.sources
        carried = pop.carried_over(population, pop.fished_survival(params, data))
        transition = carried[:-1] / population.abundance[1:]
        if self.bounds_correction:
            transition = 1 - jax.nn.softplus(_SHARPNESS * (1 - transition)) / _SHARPNESS
        noise, begun = params["process_sd"] ** 2, data.begun[:-1]
        dynamics = Dynamics(
            initial_mean=jnp.zeros(()),
            initial_variance=2 * noise,
            transition=transition * begun,
            intercept=jnp.zeros_like(transition),
            variance=jnp.where(begun, noise, 2 * noise),
        )
        expected = pop.expected_indices(population, params, data)
        observed = sources.observed
        log_values, power = _log_indices(data), _powers(params, extended)
        by_source = Observations(
            values=log_values - jnp.log(_raised(jnp.where(observed, expected, 1), power, data)),
            loading=power * jnp.ones_like(expected),
            variance=params["sd"] ** 2 + sources.standard_error**2,
            observed=observed,
        )
        year_effect = extended.year_effects @ params["year_effect_sd"] ** 2
        filtered = filter_with_shared_errors(dynamics, by_source, extended.surveys, year_effect)
        variance = by_source.variance + power**2 * (extended.surveys @ year_effect)
        return _Run(population, expected, variance, dynamics, filtered)

    def log_likelihood(self, params: Params, data: ExtendedData) -> ByYear:
        """With the log's Jacobian, so that it is a density of the indices, as every model's is."""
        of_logs = self._run(params, data).filtered.log_likelihood
        return of_logs - _log_indices(data.cohort).sum(axis=1)

    def log_prior(self, params: Params, data: ExtendedData) -> Scalar:
        population = self._population(params, data)
        return (
            _catch_prior(params, data)
            + _terminal_prior(population, params, data)
            + _recruitment_prior(population, params, data.cohort)
            + (_old_age_prior(population, params, data) if self.ties_old_ages else 0.0)
        )

    def estimates(self, params: Params, data: ExtendedData) -> dict[str, Estimate]:
        cohort = data.cohort
        run = self._run(params, data)
        shift, variance = kalman_smoother(run.dynamics, run.filtered)
        catch_years = len(cohort.catch)
        measures = {
            name: Estimate(value * jnp.exp(shift), variance)
            for name, value in pop.stock_measures(run.population, params, cohort).items()
        }
        for name, value in pop.fishing_measures(run.population, params, cohort).items():
            measures[name] = Estimate(value * jnp.exp(-shift[:catch_years]), variance[:catch_years])
        raised = jnp.exp(-log_misreporting(params, data))
        catch, landed = (
            cohort.catch.sum(axis=1),
            jnp.sum(cohort.catch * cohort.catch_weight, axis=1),
        )
        return {
            **measures,
            "abundance_uncorrected": Estimate(self._uncorrected(params, data).abundance),
            **{name: Estimate(value) for name, value in pop.reported_catch(cohort).items()},
            "catch_estimated": Estimate(catch * raised),
            "catch_weight_estimated": Estimate(landed * raised),
        }

    def details(self, params: Params, data: ExtendedData) -> dict[str, Array]:
        cohort = data.cohort
        run = self._run(params, data)
        numbers, rates, _, recruits = run.population
        abundance = run.population.abundance
        shift = kalman_smoother(run.dynamics, run.filtered).mean
        per_fish = run.expected / abundance[:, None]
        survival = pop.fished_survival(params, cohort)
        power, predicted = _powers(params, data), run.filtered.predicted
        sources = cohort.sources
        proportional = sources._replace(values=_raised(sources.values, 1 / power, cohort))
        loading = power * jnp.ones_like(per_fish)
        return {
            **pop.filter_details(
                run.filtered, loading, per_fish, cohort._replace(sources=proportional)
            ),
            **pop.exploitation_details(rates, cohort),
            "fitted": _raised(run.expected * jnp.exp(shift)[:, None], power, cohort),
            "predicted": _raised(run.expected * jnp.exp(predicted.mean)[:, None], power, cohort),
            "predicted_sd": jnp.sqrt(power**2 * predicted.variance[:, None] + run.error_variance),
            "recruits": recruits,
            "correction": jnp.exp(shift),
            "relative_process_sd": params["process_sd"],
            "predicted_stock": abundance * jnp.exp(predicted.mean),
            "filtered": abundance * jnp.exp(run.filtered.corrected.mean),
            "numbers": numbers * jnp.exp(shift)[:, None],
            "uncorrected": self._uncorrected(params, data).numbers,
            "catch": take(numbers, rates, survival, params["fishing_time"]),
        }

    def calibrated(self, data: ExtendedData) -> tuple[ExtendedData, Params]:
        cohort = data.cohort
        guess = first_guess(cohort, self.plus_group, plateau=None)
        landed = jnp.sum(cohort.catch * cohort.catch_weight, axis=1)
        change = jnp.diff(log_or_nan(cohort.begun[: len(landed)] * landed))
        error_sd, change_sd = scales.catch_scales(change)
        derived = data._replace(
            catch_change=jnp.nan_to_num(change),
            changes=jnp.isfinite(change),
            pattern_sd=scales.pattern_scales(guess.exploitation),
            old_age_sd=old_ages.scales(guess.exploitation, cohort),
            usual_survivors=guess.parameters["survivors"],
        )
        return derived, guess.parameters | {
            "catch_error_sd": error_sd,
            "catch_change_sd": change_sd,
            "recruitment_sd": scales.recruitment_scale(guess.numbers[:, 0]),
        }

    def with_data(self, data: ExtendedData, catch: Array, indices: Array) -> ExtendedData:
        return data._replace(cohort=pop.with_data(data.cohort, catch, indices, self.plus_group))

    def with_indices(self, data: ExtendedData, values: AnyArray, errors: AnyArray) -> ExtendedData:
        return data._replace(cohort=pop.with_indices(data.cohort, values, errors))


def _catch_prior(params: Params, data: ExtendedData) -> Scalar:
    """Catch errors are mostly small, and true catch mostly changes gradually."""
    errors = heavy_tailed(params["catch_error"], jnp.hypot(params["catch_error_sd"], data.gap_sd))
    true_change = data.catch_change - jnp.diff(log_misreporting(params, data))
    gradual = heavy_tailed(true_change, params["catch_change_sd"])
    return errors.sum() + jnp.sum(data.changes * gradual)


def _terminal_prior(population: Population, params: Params, data: ExtendedData) -> Scalar:
    """Each age's last exploitation lies near the terminal curve, and near the years before."""
    cohort = data.cohort
    last = len(cohort.catch) - 1
    caught = cohort.catch[-1] > 0
    rates = jnp.where(caught, population.exploitation[last], 0.5)
    curve = params["plateau"] * logistic(cohort.ages, params["a50"], params["beta"])
    log_odds = jax.scipy.special.logit
    from_curve = heavy_tailed(log_odds(rates) - log_odds(curve), params["terminal_sd"])

    comparable = caught & (cohort.catch[last - RECENT_YEARS : last].sum(axis=0) > 0)
    before = population.exploitation[last - RECENT_YEARS : last].mean(axis=0)
    change = log_odds(rates) - log_odds(jnp.where(comparable, before, 0.5))
    from_before = heavy_tailed(change - params["exploitation_change"], data.pattern_sd)
    # With no catch there is no rate to speak of, and the survivors lie near the usual number.
    from_usual = -0.5 * (jnp.log(params["survivors"] / data.usual_survivors) / 1.5) ** 2
    return jnp.sum(jnp.where(caught, from_curve, from_usual) + comparable * from_before)


def _old_age_prior(population: Population, params: Params, data: ExtendedData) -> Scalar:
    unseen = old_ages.past_the_surveys(data.cohort)
    give = jnp.where(unseen, params["unseen_age_give"], params["old_age_give"])
    return old_ages.log_prior(population.exploitation, data.old_age_sd, give, data.cohort)


def _recruitment_prior(population: Population, params: Params, data: CohortData) -> Scalar:
    """Each year class that is still in the stock, or yet to come, lies near those before it."""
    catch_years, ages = data.catch.shape
    recruits = jnp.log(jnp.concatenate([population.numbers[:catch_years, 0], params["recruits"]]))
    classes = jnp.arange(max(catch_years - ages, 1), len(recruits))[:, None]
    lag = classes - jnp.arange(len(recruits))
    begun = jnp.pad(data.begun, (0, len(recruits) - len(data.begun)), constant_values=True)
    before = (lag >= 1) & (lag <= RECRUITMENT_MEMORY) & begun
    count = before.sum(axis=1)
    deviation = recruits[classes[:, 0]] - before @ recruits / jnp.maximum(count, 1)
    # A class that the catch has not met may have only this prior, and Laplace would take the peak
    # of a t for its width. So it gets the normal with the same 95% range.
    scale = params["recruitment_sd"]
    to_come = normal_density(deviation, 0.0, _NORMAL_OF_SAME_RANGE * scale)
    density = jnp.where(classes[:, 0] < catch_years, heavy_tailed(deviation, scale), to_come)
    return jnp.sum((count > 0) * density)

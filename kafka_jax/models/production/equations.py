"""A production model in state-space form, (1) and (2), under the sigma-point filter.

The state is biomass over K, in this year and any earlier ones that the model remembers: its
log under lognormal noise, and itself under the paper's additive noise. Where catch
comes before the first index, the state ends with the harvest rate's logit (see `early_catch`).
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from kafka_jax.arrays import AnyArray
from kafka_jax.filters.kalman import Observations, Pooled, pool_sources
from kafka_jax.filters.logarithm import log
from kafka_jax.filters.particle import particle_filter
from kafka_jax.filters.sigma_point import (
    Moments,
    SigmaFiltered,
    System,
    sigma_point_filter,
    sigma_point_smoother,
)
from kafka_jax.models.production import early_catch
from kafka_jax.models.production.curves import Dynamics
from kafka_jax.models.production.equilibrium import reference_points
from kafka_jax.problem.space import Params, normal_density
from kafka_jax.problem.target import Equations, Estimate, Scalar

COLLAPSED = 0.002
_K_IN_LARGEST_CATCHES = 10.0
_TAKEN_IN_FULL = 0.7
_FIRST_YEARS = 3
_FULL_FISHERY = 0.6
_NEW_FISHERY, _OLD_FISHERY = 0.9, 0.4


class ProductionData(NamedTuple):
    """Years run past the data, into the forecast and then padding. `blocks` marks the years of
    each reported fraction. `seasons` groups the indices by their time of year, in `timings`.
    `usual` is each index's mean, of which an additive sd is a share. In `early` years the catch
    is an observation of the harvest rate."""

    catch: Float[AnyArray, " years"]
    blocks: Float[AnyArray, "years blocks"]
    values: Float[AnyArray, "years indices"]
    observed: Bool[AnyArray, "years indices"]
    standard_error: Float[AnyArray, "years indices"]
    usual: Float[AnyArray, " indices"]
    seasons: Float[AnyArray, "indices seasons"]
    timings: Float[AnyArray, " seasons"]
    early: Bool[AnyArray, " years"]


def still_positive(depletion: Array) -> Array:
    """Itself above `COLLAPSED`. Below, it goes on falling toward zero, so a catch larger than
    the stock gives neither NaN nor a flat gradient."""
    below = COLLAPSED / (2 - jnp.minimum(depletion / COLLAPSED, 1.0))
    return jnp.where(depletion > COLLAPSED, depletion, below)


def usual_indices(values: AnyArray) -> AnyArray:
    """Each one's mean, or 1 if it has no value."""
    counts = (values > 0).sum(axis=0)
    return (values.sum(axis=0) + (counts == 0)) / counts.clip(1)


def guesses(catch: AnyArray, values: AnyArray) -> dict[str, AnyArray]:
    unfished = _K_IN_LARGEST_CATCHES * catch.max()
    # A first catch that is small beside the largest is a sign of a new fishery.
    grown = (catch[:_FIRST_YEARS].mean() / catch.max() / _FULL_FISHERY).clip(max=1.0)
    return {
        "K": unfished,
        "q": usual_indices(values) / (0.6 * unfished),
        "initial_depletion": _NEW_FISHERY * (_OLD_FISHERY / _NEW_FISHERY) ** grown,
    }


def _regime(data: ProductionData, harvest_rate: float, largest: float) -> dict[str, Any]:
    """A stock that was fished at about this rate, and whose largest size was this share of K."""
    fished = data.observed.any(axis=1) * data.catch
    usual_catch = fished.sum() / (fished > 0).sum().clip(1) + 0.01 * data.catch.max()
    peak = (data.values / data.usual).max() * usual_catch
    return {
        "K": (peak + data.catch.max()) / 2 / harvest_rate / largest,
        "r": max(1.5 * harvest_rate, 0.2),
        "q": data.usual * harvest_rate / usual_catch,
        "initial_depletion": largest,
        # Wide, so that the filter follows the indices even where these guesses are poor.
        "process_sd": 0.2,
    }


def true_catch(params: Params, data: ProductionData) -> Float[Array, " years"]:
    fractions = params["reported_fraction"].reshape(-1)
    return data.catch * (1 + jnp.sum(data.blocks * (1 / fractions - 1), axis=1))


@dataclass(frozen=True)
class ProductionEquations(Equations[ProductionData]):
    """`within_year` says that some index is taken after the year's start, `has_early` that some
    years are `early`, and `both_regimes` that searches start from a depleted stock too."""

    dynamics: Dynamics
    additive: bool
    within_year: bool
    has_early: bool = False
    both_regimes: bool = False
    exact_catch: bool = True

    def depletion(self, state: Array) -> Array:
        return still_positive(state) if self.additive else jnp.exp(state)

    def state(self, depletion: Array) -> Array:
        return depletion if self.additive else log(depletion)

    def step(self, state: Array, catch: Float[Array, " 2"], params: Params) -> Array:
        """The next state before noise, from this year's catch and last year's."""
        biomass = self.dynamics.next_biomass(params["K"] * self.depletion(state), catch, params)
        return jnp.append(self.state(still_positive(biomass / params["K"])), state[:-1])

    def _what_can_be_taken(self, state: Array, catch: Array, params: Params) -> Array:
        """The catch, but less and less of it once it passes most of the stock.

        Otherwise a sigma point in the low tail is emptied, and its log makes the likelihood jagged.
        """
        biomass = params["K"] * self.depletion(state[:2])
        excess = jnp.maximum(catch / biomass - _TAKEN_IN_FULL, 0.0) / (1 - _TAKEN_IN_FULL)
        return catch - biomass * (1 - _TAKEN_IN_FULL) * (excess + jnp.expm1(-excess))

    def _at_given_catch(self, params: Params, data: ProductionData) -> System:
        def step(state: Array, catch: Array) -> Array:
            if not self.exact_catch:
                catch = self._what_can_be_taken(state, catch, params)
            return self.step(state, catch, params)

        def observe(state: Array, catch: Array) -> Array:
            if not self.within_year:
                return state[:1]
            return state[0] + data.timings * (step(state, catch)[0] - state[0])

        size, variance = self.dynamics.memory, params["process_sd"] ** 2
        first = jnp.full(size, self.state(params["initial_depletion"]))
        catch = true_catch(params, data)
        inputs = jnp.stack([catch, jnp.append(0.0, catch[:-1])], axis=1)
        noise = variance * np.diag(np.arange(size) == 0)
        return System(Moments(first, variance * np.eye(size)), step, noise, observe, inputs)

    def system(self, params: Params, data: ProductionData) -> System:
        stock = self._at_given_catch(params, data)
        if not self.has_early:
            return stock

        def by_rate(state: Array) -> Array:
            return params["K"] * self.depletion(state[0]) * jax.nn.sigmoid(state[-1])

        def step(state: Array, inputs: tuple[Array, Array]) -> Array:
            catch, is_early = inputs
            taken = jnp.where(is_early & (np.arange(2) == 0), by_rate(state), catch)
            return jnp.append(stock.step(state[:-1], taken), state[-1])

        def observe(state: Array, inputs: tuple[Array, Array]) -> Array:
            return jnp.append(stock.observe(state[:-1], inputs[0]), log(by_rate(state)))

        def with_rate(covariance: Array) -> Array:
            corner = np.diag(np.arange(len(covariance) + 1) == len(covariance))
            return jnp.pad(covariance, (0, 1)) + corner * params["rate_change_sd"] ** 2

        biomass = params["K"] * params["initial_depletion"]
        rate = early_catch.first_logit(stock.inputs[:, 0], data.early, biomass)
        first = Moments(jnp.append(stock.initial.mean, rate), with_rate(stock.initial.covariance))
        return System(first, step, with_rate(stock.noise), observe, (stock.inputs, data.early))

    def observations(self, params: Params, data: ProductionData) -> Observations:
        per_state = params["q"] * params["K"]
        if self.additive:
            variance = (params["sd"] * data.usual) ** 2 + (data.standard_error * data.values) ** 2
            return Observations(data.values, per_state, variance, data.observed)
        variance = params["sd"] ** 2 + data.standard_error**2
        values = _log_values(data) - jnp.log(per_state)
        return Observations(values, jnp.ones_like(per_state), variance, data.observed)

    def pooled(self, params: Params, data: ProductionData) -> Pooled:
        """One observation a season, and any early catch. With them comes the Jacobian that makes
        the likelihood a density of the indices themselves, as every model's is."""
        pooled = pool_sources(self.observations(params, data), data.seasons)
        if not self.additive:
            jacobian = _log_values(data).sum(axis=1)
            pooled = pooled._replace(log_likelihood=pooled.log_likelihood - jacobian)
        if not self.has_early:
            return pooled
        catch = jnp.log(jnp.where(data.early, true_catch(params, data), 1.0))
        return pooled._replace(
            means=jnp.column_stack([pooled.means, catch]),
            variance=jnp.column_stack([pooled.variance, 0 * catch + early_catch.CATCH_SD**2]),
            observed=jnp.column_stack([pooled.observed, data.early]),
        )

    def filter(self, params: Params, data: ProductionData) -> SigmaFiltered:
        pooled = self.pooled(params, data)
        filtered = sigma_point_filter(
            self.system(params, data), pooled.means, pooled.variance, pooled.observed
        )
        return filtered._replace(log_likelihood=filtered.log_likelihood + pooled.log_likelihood)

    def log_likelihood(self, params: Params, data: ProductionData) -> Float[Array, " years"]:
        return ~data.early * self.filter(params, data).log_likelihood

    def log_prior(self, params: Params, data: ProductionData) -> Scalar:
        """What the early catches say. It is no part of the likelihood, which is of the indices."""
        return jnp.sum(data.early * self.filter(params, data).log_likelihood)

    def log_joint(self, params: Params, data: ProductionData) -> Scalar:
        return jnp.sum(self.filter(params, data).log_likelihood)

    def penalised_misfit(self, params: Params, data: ProductionData) -> Scalar:
        return -self.log_joint(params, data)

    def particle_log_likelihood(
        self, params: Params, data: ProductionData, count: int, key: Array
    ) -> Array:
        """`log_joint` by a particle filter, which is a bootstrap filter but for early catch."""
        system, pooled = self.system(params, data), self.pooled(params, data)
        each = partial(jax.vmap, in_axes=(0, None))

        def move(before: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
            key, is_first, last_inputs, inputs, means, variance, seen = year
            centre = jnp.where(
                is_first, system.initial.mean, each(system.step)(before, last_inputs)
            )
            spread = jnp.diag(jnp.where(is_first, system.initial.covariance, system.noise)) ** 0.5
            noise = jax.random.normal(key, before.shape)
            states = centre + spread * noise
            fit = normal_density(means, each(system.observe)(states, inputs), jnp.sqrt(variance))
            if self.has_early:
                biomass = params["K"] * self.depletion(states[:, 0])
                rate, weight = early_catch.rates_from_catch(
                    means[-1] - jnp.log(biomass), noise[:, -1], centre[:, -1], spread[-1]
                )
                states = states.at[:, -1].set(jnp.where(seen[-1], rate, states[:, -1]))
                fit = fit.at[:, -1].set(weight)
            return states, jnp.sum(seen * fit, axis=1)

        inputs, length = system.inputs, len(data.catch)
        keys, is_first = jax.random.split(key, length + 1), jnp.arange(length) == 0
        before = jax.tree.map(partial(jnp.roll, shift=1, axis=0), inputs)
        years = (keys[1:], is_first, before, inputs, *pooled[:3])
        start = jnp.tile(system.initial.mean, (count, 1))
        cloud = particle_filter(keys[0], start, move, years, pooled.observed.any(axis=1))
        return jnp.sum(cloud.log_likelihood + pooled.log_likelihood)

    def estimates(self, params: Params, data: ProductionData) -> dict[str, Estimate]:
        smoothed = sigma_point_smoother(self.filter(params, data))
        depletion, variance = self.depletion(smoothed.mean[:, 0]), smoothed.covariance[:, 0, 0]
        if self.additive:
            variance = jnp.log1p(variance / depletion**2)
        biomass, catch = params["K"] * depletion, true_catch(params, data)
        points = reference_points(self.dynamics, params)
        by_year = {
            "biomass": biomass,
            "biomass_forecast": biomass,
            "b_over_bmsy": biomass / points.bmsy,
            "b_over_bmsy_forecast": biomass / points.bmsy,
            "exploitation": catch / biomass,
            "f_over_fmsy": catch / biomass / points.fmsy,
        }
        return {
            **{name: Estimate(value, variance) for name, value in by_year.items()},
            "catch_reported": Estimate(data.catch),
            "catch_estimated": Estimate(catch),
            **{name: Estimate(value) for name, value in points._asdict().items()},
            "bmsy_over_k": Estimate(points.bmsy / params["K"]),
        }

    def details(self, params: Params, data: ProductionData) -> dict[str, Array]:
        system, filtered = self.system(params, data), self.filter(params, data)
        smoothed = sigma_point_smoother(filtered)
        _, loading, variance, observed = self.observations(params, data)

        def of_indices(by_season: Array) -> Array:
            return jnp.sum(by_season[:, None, : len(data.timings)] * data.seasons, axis=2)

        per_state = params["q"] * params["K"]
        fitted = jax.vmap(system.observe)(smoothed.mean, system.inputs)
        uncertain = of_indices(jnp.diagonal(filtered.expected.covariance, axis1=1, axis2=2))
        precision = observed * loading**2 / variance
        catch, size = true_catch(params, data), self.dynamics.memory
        return {
            "fitted": per_state * of_indices(self.depletion(fitted)),
            "predicted": per_state * of_indices(self.depletion(filtered.expected.mean)),
            "predicted_sd": jnp.sqrt(loading**2 * uncertain + variance),
            "weight": precision / jnp.maximum(precision.sum(axis=1, keepdims=True), 1e-300),
            "exploitation": catch / (params["K"] * self.depletion(smoothed.mean[:, 0])),
            "state": smoothed.mean[:, :size],
            "state_covariance": smoothed.covariance[:, :size, :size],
            "catch": catch,
        }

    def calibrated(self, data: ProductionData) -> tuple[ProductionData, Params]:
        early = self.has_early & early_catch.early_years(data.catch, data.observed)
        derived = data._replace(usual=usual_indices(data.values), early=early)
        change_sd = early_catch.change_sd(data.catch, early)
        return derived, guesses(data.catch, data.values) | {"rate_change_sd": change_sd}

    def regimes(self, data: ProductionData) -> list[Params]:
        """A small stock that fishing has depleted, and a large one that it has barely touched."""
        return [_regime(data, 0.35, 0.4), _regime(data, 0.03, 0.9)] if self.both_regimes else []

    def with_data(self, data: ProductionData, catch: Array, indices: Array) -> ProductionData:
        later = (0, len(data.catch) - len(catch))
        values = jnp.pad(jnp.nan_to_num(indices), (later, (0, 0)))
        return data._replace(catch=jnp.pad(catch, later), values=values, observed=values > 0)

    def with_indices(
        self, data: ProductionData, values: AnyArray, errors: AnyArray
    ) -> ProductionData:
        errors = np.where(errors > 0, errors, data.standard_error)
        return data._replace(values=values, observed=values > 0, standard_error=errors)


def _log_values(data: ProductionData) -> Array:
    return jnp.log(jnp.where(data.observed, data.values, 1.0))

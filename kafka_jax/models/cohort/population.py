"""What follows from a table of numbers at age, in both cohort variants."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from kafka_jax.arrays import AnyArray
from kafka_jax.filters.kalman import Filtered
from kafka_jax.models.cohort.catch import oldest_ratio
from kafka_jax.models.cohort.data import BySource, CohortData, Grid
from kafka_jax.models.cohort.table import Table, ratio, separable, survive, take
from kafka_jax.problem.space import Params

ByYear = Float[Array, " years"]


class Population(NamedTuple):
    """Numbers at the start of each year, at fished ages, and at younger ones."""

    numbers: Table
    exploitation: Table
    young: Float[Array, "years young_ages"]
    recruits: Float[Array, " year_classes"]

    @property
    def abundance(self) -> ByYear:
        return self.numbers.sum(axis=1)


def mortality(params: Params, data: CohortData) -> Grid:
    return params["mortality_multiplier"] * data.biology.mortality


def fished_survival(params: Params, data: CohortData) -> Table:
    return jnp.exp(-mortality(params, data)[:, -len(data.ages) :])


def with_young(
    numbers: Table, exploitation: Table, recruits: Array, params: Params, data: CohortData
) -> Population:
    """Extend cohorts back below the first fished age. `recruits` runs that many years further."""
    years = len(numbers)
    young_mortality = mortality(params, data)[:, : -len(data.ages)]
    count = young_mortality.shape[1]
    year_of_recruitment = jnp.arange(years)[:, None] + jnp.arange(count, 0, -1)
    still_to_die = jnp.cumsum(young_mortality[:, ::-1], axis=1)[:, ::-1]
    return Population(
        numbers, exploitation, recruits[year_of_recruitment] * jnp.exp(still_to_die), recruits
    )


def _at_all_ages(population: Population) -> tuple[Grid, Grid]:
    """Numbers, and the year's fishing mortality."""
    fishing = -jnp.log1p(-jnp.minimum(population.exploitation, 1 - 1e-9))
    return (
        jnp.concatenate([population.young, population.numbers], axis=1),
        jnp.concatenate([jnp.zeros_like(population.young), fishing], axis=1),
    )


def expected_indices(population: Population, params: Params, data: CohortData) -> BySource:
    """H·N of П3.5-П3.7: catchability times the fish that each source counts."""
    sources = data.sources
    numbers, fishing = _at_all_ages(population)
    deaths = (
        sources.mortality_before * mortality(params, data)[:, sources.term_age]
        + sources.fishing_before * fishing[:, sources.term_age]
    )
    terms = sources.term_weight * numbers[:, sources.term_age] * jnp.exp(-deaths)
    if sources.by_selectivity is not None:
        usual = data.begun @ (fishing * (np.arange(len(fishing)) < len(data.catch))[:, None])
        terms *= jnp.where(sources.by_selectivity, (usual / usual.max())[sources.term_age], 1.0)
    return params["q"] * (terms @ sources.term_source)


def stock_measures(population: Population, params: Params, data: CohortData) -> dict[str, ByYear]:
    """The quantities that grow in proportion when the filter corrects the stock."""
    biology = data.biology
    numbers, fishing = _at_all_ages(population)
    before_spawning = (
        biology.mortality_before_spawning * mortality(params, data)
        + biology.fishing_before_spawning * fishing
    )
    biomass = numbers * biology.weight
    return {
        "abundance": population.abundance,
        "biomass": biomass[:, -len(data.ages) :].sum(axis=1),
        "ssb": jnp.sum(biomass * biology.maturity * jnp.exp(-before_spawning), axis=1),
        "recruitment": population.numbers[:, 0],
    }


def fishing_measures(population: Population, params: Params, data: CohortData) -> dict[str, ByYear]:
    """The quantities that fall when the filter raises the stock, for the years of catch."""
    catch_years = len(data.catch)
    rates = population.exploitation[:catch_years]
    survival = fished_survival(params, data)[:catch_years]
    alive = take(population.numbers[:catch_years], jnp.ones(()), survival, params["fishing_time"])
    fishing = _at_all_ages(population)[1][:catch_years, -len(data.ages) :]
    return {
        "exploitation": ratio(jnp.sum(rates * alive, axis=1), alive.sum(axis=1)),
        "fbar": jnp.sum(fishing * data.reference_ages, axis=1) / data.reference_ages.sum(),
    }


def reported_catch(data: CohortData) -> dict[str, ByYear]:
    """In numbers and in weight, without the cells that were filled in."""
    in_weight = jnp.sum(data.catch * data.catch_weight, axis=1)
    return {
        "catch_reported": data.catch.sum(axis=1) * data.reported_share[:, 0],
        "catch_weight_reported": in_weight * data.reported_share[:, 1],
    }


def carried_over(population: Population, survival: Table) -> ByYear:
    """The fish that would live through each year if there were no fishing: s·N."""
    return survive(population.numbers, jnp.zeros(()), survival).sum(axis=1)


def filter_details(
    filtered: Filtered, loading: BySource, per_fish: BySource, data: CohortData
) -> dict[str, Array]:
    """Source weights (П4.11) and the slides' two standardised indices.

    `loading` is H on the filter's own scale, and `per_fish` is H in the data's units.
    """
    sources = data.sources
    shares = filtered.gain * loading
    weights = ratio(shares, shares.sum(axis=1, keepdims=True))
    scaled = ratio(sources.values, per_fish)
    gain = ratio(shares, per_fish)
    seen = sources.observed.any(axis=1)
    standardised = ratio(jnp.sum(gain * sources.values, axis=1), gain.sum(axis=1))
    return {
        "scaled": scaled,
        "per_fish": per_fish,
        "gain": gain,
        "weight": weights,
        "prediction_weight": filtered.prediction_weight,
        "weighted_index": jnp.where(seen, jnp.sum(weights * scaled, axis=1), jnp.nan),
        "standardised_index": jnp.where(seen, standardised, jnp.nan),
    }


def exploitation_details(exploitation: Table, data: CohortData) -> dict[str, Array]:
    fished = separable((data.begun[:, None] * exploitation)[: len(data.catch)])
    later = jnp.full((len(exploitation) - len(fished), len(data.ages)), jnp.nan)
    return {"exploitation": exploitation, "separable": jnp.concatenate([fished, later])}


def with_indices(data: CohortData, values: AnyArray, errors: AnyArray) -> CohortData:
    errors = np.where(errors > 0, errors, data.sources.standard_error)
    sources = data.sources._replace(values=values, observed=values > 0, standard_error=errors)
    return data._replace(sources=sources)


def with_data(data: CohortData, catch: Table, indices: Array, plus_group: bool) -> CohortData:
    values = jnp.pad(jnp.nan_to_num(indices), ((0, len(data.begun) - len(indices)), (0, 0)))
    sources = data.sources._replace(values=values, observed=values > 0)
    return data._replace(catch=catch, oldest_ratio=oldest_ratio(catch, plus_group), sources=sources)

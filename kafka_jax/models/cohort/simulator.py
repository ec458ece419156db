"""Mikheyev's operating model: a stock whose truth is known, and distorted data from it.

The equations are those of the paper's appendix 2, with the slides' reading where they differ.
Every setting is data, so one compiled program serves any mix of distortions.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from kafka_jax.data import Stock
from kafka_jax.models.by_age.table import logistic, survive, take
from kafka_jax.models.cohort.variants import Cohort
from kafka_jax.problem.simulator import (
    Replicates,
    Simulator,
    catch_distortion,
    distorted_indices,
    usual_fraction,
)

OLDEST_AGE = 15
FIRST_FISHED_AGE = 6
FIRST_SPAWNING_AGE = 4
INDEX_NAMES = ("eggs", "cpue", "survey")

_AGES = np.arange(1, OLDEST_AGE + 1)
MATURITY = (_AGES >= FIRST_SPAWNING_AGE) / (1 + np.exp(1.1 * (7 - _AGES)))


class OperatingModel(Simulator):
    """The settings of Mikheyev's simulated stock, for `simulate` and for grids.

    The defaults are the experiment of the slides. Each `_sd` is on the log scale, but for
    those of `a50` and `beta`. True natural mortality is `mortality_factor` times that of
    `survival`. With `baranov`, fishing goes on all year and is no pulse.

    >>> OperatingModel(reported_fraction=0.5, years=30).survival
    0.7
    """

    years: int = Field(default=20, ge=8, le=500)

    initial_abundance: PositiveFloat = 1e9
    survival: float = Field(default=0.7, gt=0, lt=1)
    fishing_time: float = Field(default=0.2, ge=0, le=1)
    fecundity: PositiveFloat = 5e5
    egg_survival: PositiveFloat = 2e-5
    recruitment_sd: NonNegativeFloat = 0.0
    recruitment_autocorrelation: float = Field(default=0.0, gt=-1, lt=1)
    mortality_factor: PositiveFloat = 1.0
    baranov: bool = False

    a50: float = 11.0
    beta: PositiveFloat = 0.8
    a50_sd: NonNegativeFloat = 0.5
    beta_sd: NonNegativeFloat = 0.2
    plateau: float = Field(default=0.9801986733067553, gt=0, le=1)  # exp(−0.02)
    exploitation_sd: NonNegativeFloat = 0.15

    reported_fraction: PositiveFloat = 0.7
    catch_sd: NonNegativeFloat = 0.4

    cpue_q: PositiveFloat = 2e-4
    survey_q: PositiveFloat = 1e-6
    survey_time: float = Field(default=0.5, ge=0, le=1)
    cpue_bias: PositiveFloat = 0.99
    eggs_sd: NonNegativeFloat = 0.2
    cpue_sd: NonNegativeFloat = 0.3
    survey_sd: NonNegativeFloat = 0.2
    years_without_index: NonNegativeInt = 5
    missing_share: float = Field(default=0.15, ge=0, lt=1)

    def recipe(self) -> "_Recipe":
        return _Recipe(self.years)

    def as_stock(self, catch: np.ndarray, indices: np.ndarray) -> Stock:
        years = pd.RangeIndex(1, len(catch) + 1, name="year")
        return Stock(
            catch_at_age=pd.DataFrame(catch, years, _AGES[FIRST_FISHED_AGE - 1 :]),
            indices=pd.DataFrame(indices, years, list(INDEX_NAMES)),
            name="simulated",
        )

    def informed_model(self, stock: Stock) -> Cohort:
        known = {
            "eggs": ("eggs", 1.0, 0.5 * self.fecundity),
            "cpue": ("numbers", self.fishing_time, self.cpue_q),
            "survey": ("numbers", self.survey_time, self.survey_q),
        }
        indices, parameters = {}, {"fishing_time": self.fishing_time}
        for name in stock.indices.columns:
            kind, timing, parameters[f"q[{name}]"] = known[name]
            indices[name] = {"kind": kind, "timing": timing, "fishing_before": 0.0}
        biology = {
            "natural_mortality": -np.log(self.survival),
            "weight_at_age": 1.0,
            "maturity": {age: share for age, share in enumerate(MATURITY.tolist(), 1) if share > 0},
        }
        return Cohort.model_validate(
            {"biology": biology, "indices": indices, "parameters": parameters}
        )


class Simulated(NamedTuple):
    """`numbers` covers ages 1 to 15, and the catches ages 6 to 15. A missing index is NaN."""

    numbers: Float[Array, "years 15"]
    exploitation: Float[Array, "years 15"]
    true_catch: Float[Array, "years 10"]
    reported_catch: Float[Array, "years 10"]
    indices: Float[Array, "years 3"]


def run(settings: dict[str, Any], key: Array, years: int) -> Simulated:
    """One stock. `settings` is an `OperatingModel` as a dict, whose values may be traced."""
    ages = jnp.arange(1, OLDEST_AGE + 1)
    survival, fishing_time = (
        settings["survival"] ** settings["mortality_factor"],
        settings["fishing_time"],
    )
    noise_key, gap_key = jax.random.split(key)
    varied = ("a50", "beta", "exploitation", "recruitment", "catch", *INDEX_NAMES)
    draws = jax.random.normal(noise_key, (len(varied), years))
    noise = {name: settings[f"{name}_sd"] * draw for name, draw in zip(varied, draws, strict=True)}

    selectivity = logistic(
        ages, (settings["a50"] + noise["a50"])[:, None], (settings["beta"] + noise["beta"])[:, None]
    )
    intensity = settings["plateau"] * jnp.exp(noise["exploitation"])[:, None]
    exploitation = jnp.where(ages >= FIRST_FISHED_AGE, jnp.minimum(selectivity * intensity, 1), 0)
    eggs_per_fish = 0.5 * settings["fecundity"] * survival * MATURITY

    memory = settings["recruitment_autocorrelation"]

    def step(before: tuple[Array, Array], year: tuple[Array, Array]) -> tuple[Any, Array]:
        (numbers, deviation), (rate, next_noise) = before, year
        eggs = jnp.sum(eggs_per_fish * numbers)
        recruits = (
            settings["egg_survival"]
            * eggs
            * jnp.exp(deviation - settings["recruitment_sd"] ** 2 / 2)
        )
        older = jnp.append(recruits, survive(numbers, rate, survival)[:-1])
        return (older, memory * deviation + jnp.sqrt(1 - memory**2) * next_noise), numbers

    shares = 1 - logistic(ages, 7.0, 0.8)
    first = settings["initial_abundance"] * shares / shares.sum(), noise["recruitment"][0]
    _, numbers = jax.lax.scan(step, first, (exploitation, jnp.roll(noise["recruitment"], -1)))

    fished = slice(FIRST_FISHED_AGE - 1, None)
    fishing = -jnp.log1p(-jnp.minimum(exploitation, 1 - 1e-9))
    all_year = (
        fishing
        / (fishing - jnp.log(survival))
        * (numbers - survive(numbers, exploitation, survival))
    )
    catch = jnp.where(
        settings["baranov"], all_year, take(numbers, exploitation, survival, fishing_time)
    )[:, fished]
    distortion = catch_distortion(settings, draws[varied.index("catch")])

    stock = numbers[:, fished].sum(axis=1)
    expected = {
        "eggs": numbers @ eggs_per_fish,
        "cpue": settings["cpue_bias"] * settings["cpue_q"] * survival**fishing_time * stock,
        "survey": settings["survey_q"] * survival ** settings["survey_time"] * stock,
    }
    indices = jnp.stack([expected[name] * jnp.exp(noise[name]) for name in INDEX_NAMES], axis=1)
    reported = catch * distortion[:, None]
    return Simulated(
        numbers, exploitation, catch, reported, distorted_indices(settings, gap_key, indices)
    )


@dataclass(frozen=True)
class _Recipe:
    years: int

    def __call__(self, settings: dict[str, Any], key: Array) -> Replicates:
        stock = run(settings, key, self.years)
        fished = stock.numbers[:, FIRST_FISHED_AGE - 1 :]
        truth = {
            "abundance": fished.sum(axis=1),
            "ssb": stock.numbers @ MATURITY,
            "recruitment": fished[:, 0],
            "catch": stock.true_catch.sum(axis=1),
            "reported_fraction": usual_fraction(settings, self.years),
        }
        return Replicates(stock.reported_catch, stock.indices, truth)

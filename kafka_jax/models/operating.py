"""Mikheyev's operating model: a stock whose truth is known, and distorted data from it.

The equations are those of the paper's appendix 2, with the slides' reading where they differ.
Every setting is data, so one compiled program serves any mix of distortions.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from kafka_jax.models.cohort.table import logistic, survive, take
from kafka_jax.settings import Settings

OLDEST_AGE = 15
FIRST_FISHED_AGE = 6
FIRST_SPAWNING_AGE = 4
INDEX_NAMES = ("eggs", "cpue", "survey")


class OperatingModel(Settings):
    """The defaults are the experiment of the slides. Each `_sd` is on the log scale, but for
    those of `a50` and `beta`."""

    years: int = Field(default=20, ge=8, le=500)

    initial_abundance: PositiveFloat = 1e9
    survival: float = Field(default=0.7, gt=0, lt=1)
    fishing_time: float = Field(default=0.2, ge=0, le=1)
    fecundity: PositiveFloat = 5e5
    egg_survival: PositiveFloat = 2e-5
    recruitment_sd: NonNegativeFloat = 0.0

    a50: float = 11.0
    beta: PositiveFloat = 0.8
    a50_sd: NonNegativeFloat = 0.5
    beta_sd: NonNegativeFloat = 0.2
    plateau: float = Field(default=0.9801986733067553, gt=0, le=1)  # exp(−0.02)
    exploitation_sd: NonNegativeFloat = 0.15

    reported_fraction: PositiveFloat = 0.7
    catch_sd: NonNegativeFloat = 0.4
    last_catch_factor: PositiveFloat = 1.0

    cpue_q: PositiveFloat = 2e-4
    survey_q: PositiveFloat = 1e-6
    survey_time: float = Field(default=0.5, ge=0, le=1)
    cpue_bias: PositiveFloat = 0.99
    eggs_sd: NonNegativeFloat = 0.2
    cpue_sd: NonNegativeFloat = 0.3
    survey_sd: NonNegativeFloat = 0.2
    years_without_index: NonNegativeInt = 5
    missing_share: float = Field(default=0.15, ge=0, lt=1)


class Simulated(NamedTuple):
    """`numbers` covers ages 1 to 15, and the catches ages 6 to 15. A missing index is NaN."""

    numbers: Float[Array, "years 15"]
    exploitation: Float[Array, "years 15"]
    true_catch: Float[Array, "years 10"]
    reported_catch: Float[Array, "years 10"]
    indices: Float[Array, "years 3"]


def maturity() -> Float[Array, " 15"]:
    ages = jnp.arange(1, OLDEST_AGE + 1)
    return jnp.where(ages >= FIRST_SPAWNING_AGE, logistic(ages, 7.0, 1.1), 0.0)


@partial(jax.jit, static_argnames="years")
def run(settings: dict[str, Any], key: Array, years: int) -> Simulated:
    """One stock. `settings` is an `OperatingModel` as a dict, whose values may be traced."""
    ages = jnp.arange(1, OLDEST_AGE + 1)
    survival, fishing_time = settings["survival"], settings["fishing_time"]
    noise_key, gap_key = jax.random.split(key)
    varied = ("a50", "beta", "exploitation", "recruitment", "catch", *INDEX_NAMES)
    draws = jax.random.normal(noise_key, (len(varied), years))
    noise = {name: settings[f"{name}_sd"] * draw for name, draw in zip(varied, draws, strict=True)}

    selectivity = logistic(
        ages, (settings["a50"] + noise["a50"])[:, None], (settings["beta"] + noise["beta"])[:, None]
    )
    intensity = settings["plateau"] * jnp.exp(noise["exploitation"])[:, None]
    exploitation = jnp.where(ages >= FIRST_FISHED_AGE, jnp.minimum(selectivity * intensity, 1), 0)
    eggs_per_fish = 0.5 * settings["fecundity"] * survival * maturity()

    def step(numbers: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        rate, luck = year
        recruits = settings["egg_survival"] * (eggs_per_fish @ numbers) * jnp.exp(luck)
        return jnp.append(recruits, survive(numbers, rate, survival)[:-1]), numbers

    shares = 1 - logistic(ages, 7.0, 0.8)
    first = settings["initial_abundance"] * shares / shares.sum()
    luck = noise["recruitment"] - settings["recruitment_sd"] ** 2 / 2
    _, numbers = jax.lax.scan(step, first, (exploitation, luck))

    fished = slice(FIRST_FISHED_AGE - 1, None)
    catch = take(numbers, exploitation, survival, fishing_time)[:, fished]
    distortion = settings["reported_fraction"] * jnp.exp(noise["catch"])
    distortion = distortion.at[-1].multiply(settings["last_catch_factor"])

    stock = numbers[:, fished].sum(axis=1)
    expected = {
        "eggs": numbers @ eggs_per_fish,
        "cpue": settings["cpue_bias"] * settings["cpue_q"] * survival**fishing_time * stock,
        "survey": settings["survey_q"] * survival ** settings["survey_time"] * stock,
    }
    indices = jnp.stack([expected[name] * jnp.exp(noise[name]) for name in INDEX_NAMES], axis=1)
    too_early = jnp.arange(years)[:, None] < settings["years_without_index"]
    missing = too_early | (jax.random.uniform(gap_key, indices.shape) < settings["missing_share"])
    return Simulated(
        numbers,
        exploitation,
        catch,
        catch * distortion[:, None],
        jnp.where(missing, jnp.nan, indices),
    )

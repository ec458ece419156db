"""What goes wrong between a stock and its data, in either operating model."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from kafka_jax.settings import Settings


class Distortions(Settings):
    """From `change_year`, the reported fraction is multiplied by `reporting_change`, a step that
    is spread over `change_years`. True catchability is `catchability_factor` times the nominal
    one in the first year, and its log rises by `catchability_drift` a year."""

    reported_fraction: PositiveFloat = 1.0
    reporting_change: PositiveFloat = 1.0
    change_year: int = Field(default=15, ge=1)
    change_years: int = Field(default=1, ge=1)
    catch_sd: NonNegativeFloat = 0.0
    last_catch_factor: PositiveFloat = 1.0

    catchability_factor: PositiveFloat = 1.0
    catchability_drift: float = 0.0
    outlier_share: float = Field(default=0.0, ge=0, le=1)
    outlier_sd: NonNegativeFloat = 1.0
    years_without_index: NonNegativeInt = 0
    missing_share: float = Field(default=0.0, ge=0, lt=1)


def reported_fractions(settings: dict[str, Any], years: int) -> Float[Array, " years"]:
    progress = (jnp.arange(years) + 2 - settings["change_year"]) / settings["change_years"]
    return settings["reported_fraction"] * settings["reporting_change"] ** progress.clip(0, 1)


def catch_distortion(settings: dict[str, Any], deviates: Float[Array, " years"]) -> Array:
    """Reported catch over true catch."""
    factors = reported_fractions(settings, len(deviates)) * jnp.exp(settings["catch_sd"] * deviates)
    return factors.at[-1].multiply(settings["last_catch_factor"])


def distorted_indices(
    settings: dict[str, Any], key: Array, indices: Float[Array, "years indices"]
) -> Array:
    """NaN where a value is missing."""
    year = jnp.arange(len(indices))[:, None]
    outlier_key, size_key = jax.random.split(jax.random.fold_in(key, 1))
    is_outlier = jax.random.uniform(outlier_key, indices.shape) < settings["outlier_share"]
    outliers = is_outlier * settings["outlier_sd"] * jax.random.normal(size_key, indices.shape)
    factors = settings["catchability_factor"] * jnp.exp(
        settings["catchability_drift"] * year + outliers
    )
    missing = jax.random.uniform(key, indices.shape) < settings["missing_share"]
    return jnp.where(missing | (year < settings["years_without_index"]), jnp.nan, indices * factors)

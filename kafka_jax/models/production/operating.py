"""Stocks simulated from a production model's own equations."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from kafka_jax.models.production.curves import CURVES, Dynamics
from kafka_jax.models.production.equations import ProductionEquations
from kafka_jax.models.production.equilibrium import ReferencePoints, reference_points
from kafka_jax.models.production.settings import CurveSetting
from kafka_jax.settings import Settings, refuse_unknown


class ProductionOperatingModel(Settings):
    """The harvest rate rises from nothing to `peak_f` times Fmsy at 60% of the series, and then
    goes to `last_f` times Fmsy. `parameters` sets a curve's own, such as p or M."""

    curve: CurveSetting = CURVES["schaefer"]
    years: int = Field(default=30, ge=8, le=500)
    K: PositiveFloat = 1000.0
    r: PositiveFloat = 0.4
    parameters: dict[str, float] = Field(default_factory=dict)
    initial_depletion: PositiveFloat = 1.0
    process_sd: NonNegativeFloat = 0.07
    peak_f: PositiveFloat = 1.8
    last_f: NonNegativeFloat = 0.8
    exploitation_sd: NonNegativeFloat = 0.15
    q: PositiveFloat = 0.01
    index_sd: NonNegativeFloat = 0.15
    missing_share: float = Field(default=0.0, ge=0, lt=1)
    reported_fraction: PositiveFloat = 1.0

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        refuse_unknown(self.parameters, [p.name for p in self.curve.parameters() if p.name != "r"])
        return self

    def numbers(self) -> dict[str, Any]:
        """What `run` takes."""
        own = {one.name: one.start for one in self.curve.parameters()}
        return own | self.parameters | self.model_dump(exclude={"curve", "parameters", "years"})


class SimulatedProduction(NamedTuple):
    biomass: Float[Array, " years"]
    true_catch: Float[Array, " years"]
    reported_catch: Float[Array, " years"]
    cpue: Float[Array, " years"]
    points: ReferencePoints


def run(settings: dict[str, Any], key: Array, years: int, curve: Dynamics) -> SimulatedProduction:
    equations = ProductionEquations(curve, additive=False, within_year=False)
    points = reference_points(curve, settings)
    noise_key, gap_key = jax.random.split(key)
    process, effort, error = jax.random.normal(noise_key, (3, years))
    history = jnp.interp(
        jnp.linspace(0, 1, years),
        jnp.array([0.0, 0.6, 1.0]),
        jnp.array([0.1, settings["peak_f"], settings["last_f"]]),
    )
    rates = jnp.minimum(points.fmsy * history * jnp.exp(settings["exploitation_sd"] * effort), 0.9)

    def year(before: tuple[Array, Array], luck: tuple[Array, Array]) -> tuple[Any, Any]:
        state, last_catch = before
        rate, noise = luck
        state = state.at[0].add(settings["process_sd"] * noise)
        biomass = settings["K"] * jnp.exp(state[0])
        catch = rate * biomass
        following = equations.step(state, jnp.stack([catch, last_catch]), settings)
        return (following, catch), (biomass, catch)

    first = jnp.full(curve.memory, jnp.log(settings["initial_depletion"]))
    _, (biomass, catch) = jax.lax.scan(year, (first, jnp.zeros(())), (rates, process))
    index = settings["q"] * biomass * jnp.exp(settings["index_sd"] * error)
    missing = jax.random.uniform(gap_key, (years,)) < settings["missing_share"]
    reported = settings["reported_fraction"] * catch
    return SimulatedProduction(biomass, catch, reported, jnp.where(missing, jnp.nan, index), points)

"""Stocks simulated from a production model's own equations."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from kafka_jax.models.distortions import (
    Distortions,
    catch_distortion,
    distorted_indices,
    reported_fractions,
)
from kafka_jax.models.production.curves import CURVES, Dynamics
from kafka_jax.models.production.equations import ProductionEquations
from kafka_jax.models.production.equilibrium import ReferencePoints, reference_points
from kafka_jax.models.production.settings import CurveSetting
from kafka_jax.settings import refuse_unknown


class ProductionOperatingModel(Distortions):
    """The harvest rate rises from nothing to `peak_f` times Fmsy at 60% of the series, and then
    goes to `last_f` times Fmsy. `parameters` sets a curve's own, such as p or M.

    A `peak_catch` makes the catch itself follow that path, whatever the stock.
    """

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
    peak_catch: NonNegativeFloat = 0.0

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
    cpue: Float[Array, "years 1"]
    points: ReferencePoints


def run(settings: dict[str, Any], key: Array, years: int, curve: Dynamics) -> SimulatedProduction:
    equations = ProductionEquations(curve, additive=False, within_year=False)
    points = reference_points(curve, settings)
    noise_key, gap_key = jax.random.split(key)
    process, effort, error, misreporting = jax.random.normal(noise_key, (4, years))
    history = jnp.interp(
        jnp.linspace(0, 1, years),
        jnp.array([0.0, 0.6, 1.0]),
        jnp.array([0.1, settings["peak_f"], settings["last_f"]]),
    )
    history *= jnp.exp(settings["exploitation_sd"] * effort)

    def year(before: tuple[Array, Array], luck: tuple[Array, Array]) -> tuple[Any, Any]:
        state, last_catch = before
        pressure, noise = luck
        state = state.at[0].add(settings["process_sd"] * noise)
        biomass = settings["K"] * jnp.exp(state[0])
        planned = settings["peak_catch"] * pressure / settings["peak_f"]
        catch = jnp.where(planned > 0, planned, jnp.minimum(points.fmsy * pressure, 0.9) * biomass)
        following = equations.step(state, jnp.stack([catch, last_catch]), settings)
        return (following, catch), (biomass, catch)

    first = jnp.full(curve.memory, jnp.log(settings["initial_depletion"]))
    _, (biomass, catch) = jax.lax.scan(year, (first, jnp.zeros(())), (history, process))
    index = settings["q"] * biomass * jnp.exp(settings["index_sd"] * error)
    reported = catch * catch_distortion(settings, misreporting)
    cpue = distorted_indices(settings, gap_key, index[:, None])
    return SimulatedProduction(biomass, catch, reported, cpue, points)


def truth(stock: SimulatedProduction, settings: dict[str, Any]) -> dict[str, Array]:
    """By the names of the estimates."""
    fractions = reported_fractions(settings, len(stock.biomass))
    return {
        "biomass": stock.biomass,
        "b_over_bmsy": stock.biomass / stock.points.bmsy,
        "f_over_fmsy": stock.true_catch / stock.biomass / stock.points.fmsy,
        "catch": stock.true_catch,
        "msy": stock.points.msy,
        "reported_fraction": jnp.exp(jnp.log(fractions).mean()),
        **{name: settings[name] for name in ("K", "r", "process_sd")},
    }

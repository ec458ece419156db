"""Simulated stocks as an assessor would get them, with their truth kept apart."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from kafka_jax.compiling import sequential
from kafka_jax.data import Stock
from kafka_jax.errors import InputError
from kafka_jax.models import operating
from kafka_jax.models.cohort.settings import EVERY_AGE, BiologySettings, IndexSettings
from kafka_jax.models.cohort.variants import Cohort
from kafka_jax.models.operating import FIRST_FISHED_AGE, INDEX_NAMES, OperatingModel
from kafka_jax.models.production import operating as production
from kafka_jax.models.production.curves import Dynamics
from kafka_jax.models.production.operating import ProductionOperatingModel
from kafka_jax.models.production.single import Production
from kafka_jax.problem.model import SingleModel
from kafka_jax.problem.priors import Prior, fixed
from kafka_jax.runtime import computing

_BLOCK = 25


class Simulation(NamedTuple):
    """`truth` has a row a year. `model` knows the nominal biology and catchabilities."""

    stock: Stock
    truth: pd.DataFrame
    model: SingleModel


class Replicates(NamedTuple):
    """Arrays with a first axis of stocks. A missing index value is NaN."""

    catch: Any
    indices: Any
    truth: dict[str, Any]


def simulate(
    settings: OperatingModel | ProductionOperatingModel | None = None, seed: int = 0
) -> Simulation:
    """One stock from an operating model, Mikheyev's by default.

    >>> stock, truth, model = simulate(OperatingModel(reported_fraction=0.5), seed=1)
    >>> stock.catch_at_age.shape
    (20, 10)
    """
    settings = settings or OperatingModel()
    if not 0 <= seed < 2**64:
        raise InputError("A seed must be a whole number from 0 to 2^64 - 1.")
    with computing():
        found = replicates(settings, np.array([seed], dtype=np.uint64), {})
    stock = as_stock(found.catch[0], found.indices[0])
    years = pd.RangeIndex(1, settings.years + 1, name="year")
    truth = pd.DataFrame({name: values[0] for name, values in found.truth.items()}, years)
    return Simulation(stock, truth, informed_model(settings, list(stock.indices.columns)))


@partial(sequential, static=["years", "curve"])
def _simulate_block(
    settings: dict[str, Array], keys: Array, years: int, curve: Dynamics | None
) -> Replicates:
    def one(row: tuple[dict[str, Array], Array]) -> Replicates:
        numbers, key = row[0], jax.random.wrap_key_data(row[1], impl="threefry2x32")
        if curve is None:
            stock = operating.run(numbers, key, years)
            return Replicates(stock.reported_catch, stock.indices, operating.truth(stock, numbers))
        found = production.run(numbers, key, years, curve)
        return Replicates(found.reported_catch, found.cpue, production.truth(found, numbers))

    return jax.lax.map(one, (settings, keys))


def replicates(
    settings: OperatingModel | ProductionOperatingModel,
    seeds: np.ndarray,
    drawn: Mapping[str, Prior],
) -> Replicates:
    """A stock for each seed. The `drawn` settings are drawn from their priors, by that seed."""
    numbers = {
        name: np.full(len(seeds), float(value)) for name, value in settings.numbers().items()
    }
    for row, seed in enumerate(seeds.tolist() if drawn else ()):
        generator = np.random.default_rng(seed)
        for name, prior in drawn.items():
            first, second = prior.arguments
            centre = np.log(first) if prior.prior == "lognormal" else first
            numbers[name][row] = getattr(generator, prior.prior)(centre, second)
    keys = np.column_stack(np.divmod(seeds.astype(np.uint64), np.uint64(2**32))).astype(np.uint32)
    curve = settings.curve if isinstance(settings, ProductionOperatingModel) else None
    blocks = [
        _simulate_block(
            {name: values[rows] for name, values in numbers.items()},
            keys[rows],
            settings.years,
            curve,
        )
        for rows in np.resize(np.arange(len(seeds)), (-(-len(seeds) // _BLOCK), _BLOCK))
    ]
    joined: Replicates = jax.tree.map(lambda *parts: np.concatenate(parts)[: len(seeds)], *blocks)
    return joined


def as_stock(catch: np.ndarray, indices: np.ndarray) -> Stock:
    years = pd.RangeIndex(1, len(catch) + 1, name="year")
    if catch.ndim == 1:
        return Stock(
            catch=pd.Series(catch, years),
            indices=pd.DataFrame(indices, years, ["index"]),
            name="simulated",
        )
    ages = FIRST_FISHED_AGE + np.arange(catch.shape[1])
    return Stock(
        catch_at_age=pd.DataFrame(catch, years, ages),
        indices=pd.DataFrame(indices, years, list(INDEX_NAMES)),
        name="simulated",
    )


def informed_model(
    settings: OperatingModel | ProductionOperatingModel, present: Sequence[str] = INDEX_NAMES
) -> SingleModel:
    """A production model knows only its curve."""
    if isinstance(settings, ProductionOperatingModel):
        return Production(curve=settings.curve)
    indices = {
        "eggs": IndexSettings(kind="eggs", timing=1.0, fishing_before=0.0),
        "cpue": IndexSettings(kind="numbers", timing=settings.fishing_time, fishing_before=0.0),
        "survey": IndexSettings(kind="numbers", timing=settings.survey_time, fishing_before=0.0),
    }
    catchability = {
        "eggs": 0.5 * settings.fecundity,
        "cpue": settings.cpue_q,
        "survey": settings.survey_q,
    }
    return Cohort(
        biology=BiologySettings(
            natural_mortality={EVERY_AGE: -np.log(settings.survival)},
            weight_at_age={EVERY_AGE: 1.0},
            maturity={age: m for age, m in enumerate(operating.MATURITY.tolist(), 1) if m > 0},
        ),
        indices={name: indices[name] for name in present},
        parameters={
            "fishing_time": fixed(settings.fishing_time),
            **{f"q[{name}]": fixed(catchability[name]) for name in present},
        },
    )

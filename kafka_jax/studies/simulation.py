"""A simulated stock as an assessor would get it, with its truth kept apart."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from kafka_jax.compiling import compiled
from kafka_jax.data import Stock
from kafka_jax.models import operating
from kafka_jax.models.cohort.settings import EVERY_AGE, BiologySettings, IndexSettings
from kafka_jax.models.cohort.variants import Cohort
from kafka_jax.models.operating import FIRST_FISHED_AGE, INDEX_NAMES, OperatingModel
from kafka_jax.models.production import operating as production
from kafka_jax.models.production.operating import ProductionOperatingModel
from kafka_jax.models.production.single import Production
from kafka_jax.problem.model import SingleModel
from kafka_jax.problem.priors import fixed
from kafka_jax.runtime import computing


class Simulation(NamedTuple):
    """`truth` has a row a year. `model` knows the true biology and catchabilities."""

    stock: Stock
    truth: pd.DataFrame
    model: SingleModel


def simulate(
    settings: OperatingModel | ProductionOperatingModel | None = None, seed: int = 0
) -> Simulation:
    """One stock from an operating model, Mikheyev's by default.

    >>> stock, truth, model = simulate(OperatingModel(reported_fraction=0.5), seed=1)
    >>> stock.catch_at_age.shape
    (20, 10)
    """
    if isinstance(settings, ProductionOperatingModel):
        return _simulate_production(settings, seed)
    settings = settings or OperatingModel()
    with computing():
        simulated = jax.device_get(
            operating.run(settings.model_dump(), jax.random.key(seed), settings.years)
        )
        maturity = np.asarray(operating.maturity())
    years = pd.RangeIndex(1, settings.years + 1, name="year")
    fished = simulated.numbers[:, FIRST_FISHED_AGE - 1 :]
    ages = range(FIRST_FISHED_AGE, operating.OLDEST_AGE + 1)
    stock = Stock(
        catch_at_age=pd.DataFrame(simulated.reported_catch, years, list(ages)),
        indices=pd.DataFrame(simulated.indices, years, list(INDEX_NAMES)),
        name="simulated",
    )
    truth = pd.DataFrame(
        {
            "abundance": fished.sum(axis=1),
            "ssb": simulated.numbers @ maturity,
            "recruitment": fished[:, 0],
            "catch": simulated.true_catch.sum(axis=1),
        },
        years,
    )
    return Simulation(
        stock, truth, _informed_model(settings, maturity, list(stock.indices.columns))
    )


_run_production = compiled(production.run, static=["years", "curve"])


def _simulate_production(settings: ProductionOperatingModel, seed: int) -> Simulation:
    with computing():
        key = jax.random.key(seed)
        simulated = jax.device_get(
            _run_production(settings.numbers(), key, settings.years, settings.curve)
        )
    years = pd.RangeIndex(1, settings.years + 1, name="year")
    stock = Stock(
        catch=pd.Series(simulated.reported_catch, years),
        indices=pd.DataFrame({"index": simulated.cpue}, years),
        name="simulated",
    )
    truth = {
        "biomass": simulated.biomass,
        "b_over_bmsy": simulated.biomass / simulated.points.bmsy,
        "f_over_fmsy": simulated.true_catch / simulated.biomass / simulated.points.fmsy,
        "catch": simulated.true_catch,
        "msy": float(simulated.points.msy),
    }
    return Simulation(stock, pd.DataFrame(truth, years), Production(curve=settings.curve))


def _informed_model(settings: OperatingModel, maturity: np.ndarray, present: list[str]) -> Cohort:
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
            maturity={age: share for age, share in enumerate(maturity.tolist(), 1) if share > 0},
        ),
        indices={name: indices[name] for name in present},
        parameters={
            "fishing_time": fixed(settings.fishing_time),
            **{f"q[{name}]": fixed(catchability[name]) for name in present},
        },
    )

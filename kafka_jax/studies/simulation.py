"""A simulated stock as an assessor would get it, with its truth kept apart."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from kafka_jax.data import Stock
from kafka_jax.models import operating
from kafka_jax.models.cohort.settings import EVERY_AGE, BiologySettings, IndexSettings
from kafka_jax.models.cohort.variants import Cohort
from kafka_jax.models.operating import FIRST_FISHED_AGE, INDEX_NAMES, OperatingModel
from kafka_jax.problem.priors import fixed
from kafka_jax.runtime import computing


class Simulation(NamedTuple):
    """`truth` has a row a year. `model` knows the true biology and catchabilities."""

    stock: Stock
    truth: pd.DataFrame
    model: Cohort


def simulate(settings: OperatingModel | None = None, seed: int = 0) -> Simulation:
    """One stock from Mikheyev's operating model.

    >>> stock, truth, model = simulate(OperatingModel(reported_fraction=0.5), seed=1)
    >>> stock.catch_at_age.shape
    (20, 10)
    """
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

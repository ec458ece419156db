"""What `fit` would refuse, found by the code that `fit` itself runs. No JAX is imported."""

from collections.abc import Callable

from kafka_jax.data import Stock
from kafka_jax.models.cohort.assemble import assemble, check_trend
from kafka_jax.models.cohort.settings import TREND_WINDOW, TREND_YEARS, TableSettings
from kafka_jax.models.production.series import time_series
from kafka_jax.problem.model import Mask
from kafka_jax.remarks import Remarks


def _cohort(stock: Stock) -> Remarks:
    return assemble(
        stock, TableSettings(), None, forecast_years=0, fishing_follows_timing=True
    ).remarks


def _cohort_paper(stock: Stock) -> Remarks:
    assembled = assemble(
        stock, TableSettings(), None, forecast_years=0, fishing_follows_timing=False
    )
    check_trend(len(assembled.catch_years), TREND_YEARS, TREND_WINDOW)
    return assembled.remarks


def _production(stock: Stock) -> Remarks:
    time_series(stock, {}, 2, Mask(), remarks := Remarks())
    return remarks


# With default settings. Each raises what `fit` would, and returns what it would say of the data.
VETTERS: dict[str, Callable[[Stock], Remarks]] = {
    "cohort": _cohort,
    "cohort-paper": _cohort_paper,
    "production": _production,
}

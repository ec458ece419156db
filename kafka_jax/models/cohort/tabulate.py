"""The cohort models' own tables: numbers at age, each source's part, and the filter's steps."""

from collections.abc import Mapping

import numpy as np

from kafka_jax.models.cohort.assemble import Assembled
from kafka_jax.problem.model import Columns, Tables
from kafka_jax.remarks import spans

_BY_YEAR = ("filtered", "prediction_weight", "weighted_index", "standardised_index")


def tabulate(assembled: Assembled, details: Mapping[str, np.ndarray]) -> Tables:
    years, ages = assembled.years[assembled.years <= assembled.last_shown_year], assembled.ages
    shown = slice(assembled.padding, assembled.padding + len(years))
    details = {name: values[shown] if values.ndim else values for name, values in details.items()}
    uncorrected = np.where(
        years[:, None] <= assembled.last_data_year, details["uncorrected"], np.nan
    )
    above_one = details["separable"] > 1
    at_age = {
        "year": np.repeat(years, len(ages)),
        "age": np.tile(ages, len(years)),
        "abundance": details["numbers"].ravel(),
        "abundance_uncorrected": uncorrected.ravel(),
        "catch": details["catch"].ravel(),
        "exploitation": details["exploitation"].ravel(),
        "separable_exploitation": details["separable"].ravel(),
        "separable_above_one": above_one.ravel(),
    }
    steps = {"year": years, "predicted": details["predicted_stock"]}
    steps |= {name: details[name] for name in _BY_YEAR}
    tables: dict[str, Columns] = {"at_age": at_age, "filter": steps}
    if "loss_squares" in details:
        losses = {name: [float(details[f"loss_{name}"])] for name in ("squares", "median")}
        tables["losses"] = losses

    result = Tables(tables, by_source=("scaled", "gain"))
    if above_one.any():
        result.remarks.note(
            f"Separable exploitation exceeds 1 in {spans(years[above_one.any(axis=1)])}, so a "
            "separable model would not suit this stock. The fit does not use it."
        )
    if (short := details["exploitation"] > 1 + 1e-9).any():
        result.remarks.warn(
            f"The stock cannot supply the forecast catch of {spans(years[short.any(axis=1)])} at "
            f"ages {spans(ages[short.any(axis=0)])}."
        )
    if (negative := details["filtered"] <= 0).any():
        result.remarks.warn(
            f"The filter's stock is below zero in {spans(years[negative])}: the catch exceeds "
            "what the indices allow. Those years' estimates cannot be used."
        )
    return result


def years_of_quantities(assembled: Assembled) -> dict[str, np.ndarray]:
    """Which years of each series are reported."""
    with_data = assembled.years[assembled.years <= assembled.last_data_year]
    by_stock = ("abundance", "abundance_uncorrected", "biomass", "ssb", "recruitment")
    by_catch = ("exploitation", "fbar", "catch_estimated", "catch_weight_estimated")
    reported = assembled.catch_years[~assembled.filled.all(axis=1)]
    years = {
        **dict.fromkeys(by_stock, with_data),
        "abundance_forecast": np.arange(assembled.catch_years[-1], assembled.last_shown_year) + 1,
        **dict.fromkeys(by_catch, assembled.catch_years),
        "catch_reported": reported,
        "catch_weight_reported": assembled.catch_years[assembled.guessed_share < 1],
    }
    return {name: kept for name, kept in years.items() if name not in assembled.unavailable}

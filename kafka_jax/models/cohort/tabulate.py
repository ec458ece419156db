"""The cohort models' own tables: numbers at age, each source's part, and the filter's steps."""

from collections.abc import Mapping

import numpy as np

from kafka_jax.models.cohort.assemble import Assembled
from kafka_jax.problem.model import Tables
from kafka_jax.remarks import spans

_BY_YEAR = ("predicted", "filtered", "prediction_weight", "weighted_index", "standardised_index")


def tabulate(assembled: Assembled, details: Mapping[str, np.ndarray]) -> Tables:
    years, ages, sources = assembled.years, assembled.ages, assembled.data.sources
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
    source, year = np.nonzero(np.transpose(sources.observed))
    fitted = details["per_fish"] * details["numbers"].sum(axis=1, keepdims=True)
    by_source = {
        "source": np.array(assembled.labels)[source],
        "year": years[year],
        "observed": sources.values[year, source],
        "fitted": fitted[year, source],
        **{name: details[name][year, source] for name in ("scaled", "gain", "weight")},
    }
    steps = {"year": years, **{name: details[name] for name in _BY_YEAR}}
    tables = {"at_age": at_age, "sources": by_source, "filter": steps}
    if "loss_squares" in details:
        losses = {name: [float(details[f"loss_{name}"])] for name in ("squares", "median")}
        tables["losses"] = losses

    result = Tables(tables)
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
        "abundance_forecast": assembled.years[len(assembled.catch_years) :],
        **dict.fromkeys(by_catch, assembled.catch_years),
        **dict.fromkeys(("catch_reported", "catch_weight_reported"), reported),
    }
    return {name: kept for name, kept in years.items() if name not in assembled.unavailable}

"""The catch at age beside the total catch in weight."""

import numpy as np
import pandas as pd

from kafka_jax.data.stock import Stock


def catch_weights(stock: Stock) -> pd.DataFrame | None:
    """At the catch's years and ages, from the stock's weights if the catch has none."""
    numbers, weights = stock.catch_at_age, stock.catch_weight_at_age
    if weights is None:
        weights = stock.weight_at_age
    if numbers is None or weights is None:
        return None
    years = weights.index.union(numbers.index)
    return weights.reindex(years).interpolate(limit_direction="both").reindex_like(numbers)


def catch_in_weight(stock: Stock) -> pd.Series | None:
    """The sum of numbers times weights, by year. NaN where no age has a number."""
    numbers, weights = stock.catch_at_age, catch_weights(stock)
    if numbers is None or weights is None:
        return None
    return (numbers * weights).sum(axis=1, min_count=1)


def usual_ratio(products: pd.Series, total: pd.Series) -> float:
    """Of those sums to the total, which holds any difference of units. It is 1 with no evidence."""
    ratios = (products / total).to_numpy()
    usable = ratios[np.isfinite(ratios) & (ratios > 0)]
    return float(np.quantile(usable, 0.5, method="lower")) if len(usable) else 1.0


def years_without_ages(stock: Stock) -> pd.Index:
    """Those whose total catch is known and above zero, while no age has any."""
    numbers, total = stock.catch_at_age, stock.catch
    if numbers is None or total is None:
        return pd.Index([], dtype=int)
    return numbers.index[~(numbers > 0).any(axis=1) & (total.reindex(numbers.index) > 0)]

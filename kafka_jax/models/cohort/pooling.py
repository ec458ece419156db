"""Gather the oldest ages into a plus group."""

import pandas as pd

from kafka_jax.data import Stock
from kafka_jax.data.quantities import AT_AGE, NUMBERS_AT_AGE
from kafka_jax.errors import InputError
from kafka_jax.remarks import spans


def pool_ages(stock: Stock, age: int) -> Stock:
    """Numbers are summed, and biology is averaged with the catch at each age as its weight."""
    catch = stock.catch_at_age
    assert catch is not None
    if age not in catch.columns:
        raise InputError(
            f"plus_group_age must be an age of the catch, {spans(catch.columns.to_numpy())}."
        )
    older = catch.loc[:, age:]
    # A year with no old fish takes the mix of all years, or else the youngest age of the group.
    usual = older.sum() if older.sum().sum() > 0 else pd.Series(older.columns == age, older.columns)
    tables = stock.to_tables()
    for name in set(tables) & set(AT_AGE):
        table = tables[name]
        members = table[older.columns]
        if name in NUMBERS_AT_AGE:
            pooled = members.sum(axis=1, skipna=False)
        else:
            weights = older.reindex(table.index).fillna(0.0)
            weights.loc[weights.sum(axis=1) == 0] = usual.to_numpy(float)
            pooled = (members * weights).sum(axis=1) / (members.notna() * weights).sum(axis=1)
        tables[name] = table.loc[:, :age].copy()
        tables[name][age] = pooled
    return Stock.from_tables(tables, stock.metadata() | {"plus_group": True})

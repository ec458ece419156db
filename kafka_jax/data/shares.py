"""Estimates and advice for landings, discards and fleets, from their shares of the catch at age."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from kafka_jax.data import Stock
from kafka_jax.data.pooling import pool_ages
from kafka_jax.data.quantities import DISCARDS, LANDINGS
from kafka_jax.data.totals import catch_weights

_RECENT_YEARS = 3
_ENDS = ["estimate", "lower", "upper"]


class Part(NamedTuple):
    """By year and age: its share of the numbers caught, and its fish's weight."""

    share: pd.DataFrame
    weight: pd.DataFrame

    def recent(self) -> pd.Series:
        """What it takes, in weight, of each fish caught at each age."""
        return self.share.tail(_RECENT_YEARS).mean() * self.weight.tail(_RECENT_YEARS).mean()


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    """A cell with no catch takes the nearest years' value, or else the nearest ages'."""
    return table.interpolate(limit_direction="both").ffill(axis=1).bfill(axis=1)


def partitions(stock: Stock, oldest: int) -> list[dict[str, Part]]:
    """The ways in which the catch is divided: by what became of it, and by fleet."""
    total = stock.catch_at_age
    if total is None or not stock.parts_at_age:
        return []
    if oldest < int(total.columns[-1]):
        return partitions(pool_ages(stock, oldest), oldest)
    usual, own_weights = catch_weights(stock), stock.part_weights_at_age
    groups: dict[bool, dict[str, Part]] = {}
    for name, numbers in stock.parts_at_age.items():
        weight = pd.DataFrame(1.0, total.index, total.columns) if usual is None else usual
        if usual is not None and name in own_weights:
            weight = own_weights[name].where(own_weights[name] > 0, usual)
        share = _filled(numbers.fillna(0.0) / total.where(total > 0))
        groups.setdefault(name in (LANDINGS, DISCARDS), {})[name] = Part(share, _filled(weight))
    return list(groups.values())


def _divisor(group: dict[str, Part], amounts: dict[str, pd.Series], whole: pd.Series) -> pd.Series:
    """Parts that make up the catch are to add up to it, whatever rounding did to their weights."""
    shares = sum(part.share for part in group.values())
    return (
        pd.concat(amounts, axis=1).sum(axis=1)
        if np.allclose(np.median(shares), 1, atol=0.02)
        else whole
    )


def _by_age(at_age: pd.DataFrame, column: str) -> pd.DataFrame:
    return at_age.pivot(index="year", columns="age", values=column)


def estimates_by_part(
    stock: Stock, at_age: pd.DataFrame, states: pd.DataFrame, fbar_ages: tuple[int, int]
) -> pd.DataFrame:
    """One run's catch and mean F, times each part's share of them in that year."""
    frames, years = [], pd.Index(states.loc[states["quantity"] == "fbar", "year"])
    catch = _by_age(at_age, "catch").loc[years]
    rates = _by_age(at_age, "exploitation").loc[years, fbar_ages[0] : fbar_ages[1]]
    fishing = -np.log1p(-rates.clip(upper=1 - 1e-9))
    usual = catch_weights(stock)
    for group in partitions(stock, int(catch.columns[-1])):
        caught = {name: (catch * part.share).sum(axis=1) for name, part in group.items()}
        weighed = {name: (catch * p.share * p.weight).sum(axis=1) for name, p in group.items()}
        whole = (catch * (1.0 if usual is None else usual)).sum(axis=1)
        for name, part in group.items():
            shares = {
                "catch": caught[name] / catch.sum(axis=1),
                "catch_weight": weighed[name] / _divisor(group, weighed, whole),
                "fbar": (fishing * part.share).sum(axis=1) / fishing.sum(axis=1),
            }
            for quantity, share in shares.items():
                known = states["quantity"].isin([quantity, f"{quantity}_estimated"])
                if not known.any():
                    known = states["quantity"] == f"{quantity}_reported"
                rows = states.loc[known, ["quantity", "year", *_ENDS]].copy()
                rows[_ENDS] *= share[rows["year"]].fillna(0.0).to_numpy()[:, None]
                frames.append(rows.assign(part=name)[["part", *rows]])
    return pd.concat(frames, ignore_index=True)


def landed_weights(stock: Stock, oldest: int) -> np.ndarray | None:
    """The weight that is landed of each fish caught at each age, if the data have landings."""
    groups = (group for group in partitions(stock, oldest) if LANDINGS in group)
    return next((group[LANDINGS].recent().to_numpy() for group in groups), None)


def advice_by_part(stock: Stock, catch_at_age: pd.Series, year: int, tac: float) -> pd.DataFrame:
    """The advised catch, divided as the last three years' catch was at each age."""
    rows, usual = [], catch_weights(stock)
    whole = catch_at_age * (1.0 if usual is None else usual.tail(_RECENT_YEARS).mean())
    for group in partitions(stock, int(catch_at_age.index[-1])):
        amounts = {name: pd.Series([catch_at_age @ part.recent()]) for name, part in group.items()}
        divisor = _divisor(group, amounts, pd.Series([whole.sum()])).item()
        for name, amount in amounts.items():
            share = amount.item() / divisor if divisor > 0 else np.nan
            rows.append(
                {"part": name, "year": year, "catch": tac * share if tac else 0.0, "share": share}
            )
    return pd.DataFrame(rows)

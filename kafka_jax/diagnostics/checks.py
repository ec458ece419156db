"""A verdict in plain words."""

from types import MappingProxyType
from typing import Literal, NamedTuple

import pandas as pd

from kafka_jax.results.job import Earlier

Status = Literal["pass", "warn", "fail"]

# A stock that lies on a reference level crosses it at any nudge, which tells nobody anything.
LEAST_MOVE = 1.25


class Check(NamedTuple):
    """`remedy` says what to try, and is empty for a pass."""

    check: str
    status: Status
    finding: str
    remedy: str


class Findings(NamedTuple):
    """`leads` are parameters met on the way, by model, from which a better optimum may be found."""

    tables: dict[str, pd.DataFrame]
    checks: list[Check]
    leads: Earlier = MappingProxyType({})


def judged(check: str, passed: bool, otherwise: Status, finding: str, remedy: str) -> Check:
    return Check(check, "pass", finding, "") if passed else Check(check, otherwise, finding, remedy)


def changes_status(*multiples: float) -> bool:
    """Whether these multiples of a reference level lie on both sides of it, and well apart."""
    low, high = min(multiples), max(multiples)
    return low < 1 <= high and high > LEAST_MOVE * low

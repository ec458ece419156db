"""A verdict in plain words."""

from typing import Literal, NamedTuple

import pandas as pd

Status = Literal["pass", "warn", "fail"]


class Check(NamedTuple):
    """`remedy` says what to try, and is empty for a pass."""

    check: str
    status: Status
    finding: str
    remedy: str


class Findings(NamedTuple):
    tables: dict[str, pd.DataFrame]
    checks: list[Check]


def judged(check: str, passed: bool, otherwise: Status, finding: str, remedy: str) -> Check:
    return Check(check, "pass", finding, "") if passed else Check(check, otherwise, finding, remedy)

"""A limit for an age-structured stock whose assessor gives none.

It is the mean of the three smallest stocks that gave an above-median year class: the stock has
shown that it can renew itself at that size, and has not shown it at any smaller one.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

TRIGGER_IN_LIMITS = 1.4

_YEARS_AVERAGED = 3
# The last year classes rest on one or two survey values.
_UNSURE_YEAR_CLASSES = 2


def _pairs(stock: pd.Series, recruits: pd.Series, recruitment_age: int) -> pd.DataFrame:
    known = recruits.iloc[:-_UNSURE_YEAR_CLASSES]
    by_parents = known.set_axis(known.index - recruitment_age)
    return pd.DataFrame({"stock": stock, "recruits": by_parents}).dropna()


def limit_stocks(stock: pd.Series, recruits: pd.Series, recruitment_age: int) -> pd.Series:
    """The stocks whose mean is the limit, by year. Empty if the series is too short."""
    pairs = _pairs(stock, recruits, recruitment_age)
    strong = pairs["stock"][pairs["recruits"] > pairs["recruits"].median()]
    return strong.nsmallest(_YEARS_AVERAGED if len(strong) >= _YEARS_AVERAGED else 0)


def recruits_rise_with_stock(stock: pd.Series, recruits: pd.Series, recruitment_age: int) -> bool:
    """By a one-sided test at 5%, on the logs. If so, an above-median year class is no proof that
    the stock is large enough: all the years seen may have been short of spawners."""
    pairs = _pairs(stock, recruits, recruitment_age)
    logs = np.log(pairs[(pairs > 0).all(axis=1)].to_numpy())
    if len(logs) < 3 or not np.ptp(logs, axis=0).all():
        return False
    correlation, freedom = np.corrcoef(logs.T)[0, 1], len(logs) - 2
    return bool(correlation * freedom**0.5 > stdtrit(freedom, 0.95) * (1 - correlation**2) ** 0.5)

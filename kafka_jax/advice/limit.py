"""A limit for an age-structured stock whose assessor gives none.

It is the mean of the three smallest stocks that gave an above-median year class: the stock has
shown that it can renew itself at that size, and has not shown it at any smaller one.
"""

import pandas as pd

TRIGGER_IN_LIMITS = 1.4

_YEARS_AVERAGED = 3
# The last year classes rest on one or two survey values.
_UNSURE_YEAR_CLASSES = 2


def limit_stocks(stock: pd.Series, recruits: pd.Series, recruitment_age: int) -> pd.Series:
    """The stocks whose mean is the limit, by year. Empty if the series is too short."""
    known = recruits.iloc[:-_UNSURE_YEAR_CLASSES]
    pairs = pd.DataFrame(
        {"stock": stock, "recruits": known.set_axis(known.index - recruitment_age)}
    ).dropna()
    strong = pairs["stock"][pairs["recruits"] > pairs["recruits"].median()]
    return strong.nsmallest(_YEARS_AVERAGED if len(strong) >= _YEARS_AVERAGED else 0)

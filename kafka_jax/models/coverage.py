"""How much data a fit needs, and which gaps it can bridge. The same for every model family."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from kafka_jax.errors import InputError
from kafka_jax.settings import suggestion

FEWEST_OBSERVATIONS = 4
LONGEST_GAP = 4
MOST_YEARS_PAST_CATCH = 3


def known_indices(given: Iterable[str], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            raise InputError(
                f"[indices]: the data have no index '{name}'. {suggestion(name, names)}"
            )


def check_catch_gaps(place: str, reported: np.ndarray) -> None:
    """`reported` holds the years that have a catch."""
    if (gaps := np.diff(reported) - 1).max(initial=0) > LONGEST_GAP:
        after = reported[gaps.argmax()]
        raise InputError(
            f"{place}: {after + 1}-{after + gaps.max()} are missing, and at most {LONGEST_GAP} "
            "years in a row can be bridged. Fill them in, or start the table after them."
        )


def check_indices(stock: str, seen: Mapping[str, np.ndarray], last_catch_year: int) -> int:
    """`seen` holds each index's years. Returns the last year with any data."""
    if (count := sum(map(len, seen.values()))) < FEWEST_OBSERVATIONS:
        raise InputError(
            f"{stock}: a fit needs at least {FEWEST_OBSERVATIONS} index values from the catch's "
            f"years, and there are {count}. Add an index, or more years."
        )
    latest, name = max((int(years[-1]), name) for name, years in seen.items() if len(years))
    if latest > last_catch_year + MOST_YEARS_PAST_CATCH:
        raise InputError(
            f"{stock}: index {name} runs to {latest}, more than {MOST_YEARS_PAST_CATCH} years past "
            f"the catch. Add the catch after {last_catch_year}, or cut the index."
        )
    return max(latest, last_catch_year)

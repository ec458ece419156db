"""Which models a stock's tables allow. No JAX is imported, so `check` stays quick."""

from kafka_jax.data import Stock
from kafka_jax.errors import InputError

NEEDS = {
    "cohort": "catch_at_age and at least one index",
    "production": "catch and an index that is not split by age",
    "particle": "abundance_at_age and catch_at_age",
}


def families(stock: Stock) -> list[str]:
    """Those that the data allow, the best first."""
    has_index = not stock.indices.empty or bool(stock.indices_at_age)
    allowed = {
        "cohort": stock.catch_at_age is not None and has_index,
        "particle": stock.catch_at_age is not None and stock.abundance_at_age is not None,
        "production": stock.catch is not None and not stock.indices.empty,
    }
    return [family for family, possible in allowed.items() if possible]


def choose_model(stock: Stock) -> str:
    if allowed := families(stock):
        return allowed[0]
    needs = "; ".join(f"{family} needs {tables}" for family, tables in NEEDS.items())
    raise InputError(f"{stock.name}: no model can be fitted to these tables ({needs}). Add them.")

"""Which models a stock's tables allow. No JAX is imported, so `check` stays quick."""

from kafka_jax.data import Stock
from kafka_jax.errors import InputError

_NEEDS = {
    "cohort": "catch_at_age and at least one index",
    "production": "catch and an index that is not split by age",
    "particle": "abundance_at_age and catch_at_age",
}
_FAMILIES = {
    "cohort": "cohort, cohort-paper",
    "production": "production, schaefer, fox, pella-tomlinson, ricker, deriso-schnute",
    "particle": "particle",
}


def _families(stock: Stock) -> list[str]:
    """Those that the data allow, the best first."""
    has_index = not stock.indices.empty or bool(stock.indices_at_age)
    allowed = {
        "cohort": stock.catch_at_age is not None and has_index,
        "particle": stock.catch_at_age is not None and stock.abundance_at_age is not None,
        "production": stock.catch is not None and not stock.indices.empty,
    }
    return [family for family, possible in allowed.items() if possible]


def choose_model(stock: Stock) -> str:
    if families := _families(stock):
        return families[0]
    needs = "; ".join(f"{family} needs {tables}" for family, tables in _NEEDS.items())
    raise InputError(f"{stock.name}: no model can be fitted to these tables ({needs}). Add them.")


def what_can_be_fitted(stock: Stock) -> str:
    families = _families(stock)
    lines = ["What can be fitted"]
    for family, names in _FAMILIES.items():
        verdict = "yes" if family in families else f"no, it needs {_NEEDS[family]}"
        lines.append(f"  {names}: {verdict}")
    if families:
        lines.append(f"  Without --model, {families[0]} is fitted.")
    return "\n".join(lines)

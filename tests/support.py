"""Small things that many tests need."""

import re
from pathlib import Path

import kafka_jax as kj

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
MODELS = ROOT / "models"


def series(fit, quantity, **where):
    rows = fit.states[fit.states["quantity"] == quantity]
    for column, value in where.items():
        rows = rows[rows[column] == value]
    return rows.set_index("year")[["estimate", "lower", "upper"]]


def parameter(fit, name, **where):
    rows = fit.parameters[fit.parameters["parameter"] == name]
    for column, value in where.items():
        rows = rows[rows[column] == value]
    assert len(rows) == 1
    return rows.iloc[0]


def changed(stock, **tables):
    return kj.Stock.from_tables(stock.to_tables() | tables, stock.metadata())


def with_settings(model, kind=None, parameters=(), **settings):
    """The model with other settings, more parameters, or as another variant."""
    given = model.model_dump(exclude_defaults=True) | settings
    given["parameters"] = given.get("parameters", {}) | dict(parameters)
    return (kind or type(model))(**given)


def albacore():
    return kj.read(ROOT / "kafka_jax" / "examples" / "albacore.csv")


def documented(first_cell, column, page="validation", table=0):
    """The numbers in a cell of the manual, so that a test holds the very figure that readers see.

    The cell is found by how its row and its column begin. `table` counts the tables that have it.
    """
    text, found = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"), []
    for lines in re.findall(r"(?:^\|.*\n)+", text, re.M):
        header, *rows = (
            [cell.strip() for cell in line.split("|")[1:]] for line in lines.splitlines()
        )
        places = [at for at, name in enumerate(header) if name.startswith(column)]
        found += [row[places[0]] for row in rows if places and row[0].startswith(first_cell)]
    cell = found[table].replace("−", "-").replace(",", "")
    return [
        float(number) / (100 if percent else 1)
        for number, percent in re.findall(r"(-?[\d.]*\d)(%?)", cell)
    ]


# The manual's names for the real stocks with ages.
TITLES = {
    "north-sea-cod": "North Sea cod",
    "north-sea-herring": "North Sea herring",
    "cod-sparse": "Cod with gaps",
    "northeast-arctic-haddock": "Northeast Arctic haddock",
    "north-sea-whiting": "North Sea whiting",
    "kattegat-sole": "Kattegat sole",
    "western-baltic-herring": "Western Baltic herring",
}

"""The model families, and their models and simulators by name."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from kafka_jax.errors import InputError
from kafka_jax.problem.family import Family

if TYPE_CHECKING:
    from kafka_jax.data import Stock
    from kafka_jax.problem.model import Model
    from kafka_jax.problem.simulator import Simulator

# Folders of `models`. With no model named, the first that suits the data is fitted.
_BUILT_IN = (
    "cohort",
    "catch_at_age",
    "particle",
    "production",
)

added_families: dict[str, Family] = {}


def families() -> dict[str, Family]:
    built_in = [import_module(f"kafka_jax.models.{folder}").FAMILY for folder in _BUILT_IN]
    return {family.name: family for family in built_in} | added_families


def family_of(model: str) -> Family | None:
    """The family that has a model of this name."""
    every = families().values()
    declared = next((family for family in every if model in family.all_names), None)
    # A family may learn further names as the program runs, such as a user's curves.
    return declared or next((family for family in every if model in family.models()), None)


def model_named(name: str) -> "tuple[type[Model], Mapping[str, Any]]":
    """A known model's class, and the settings that its name implies."""
    family = family_of(name)
    assert family is not None
    return family.models()[name]


def model_names() -> list[str]:
    return [name for family in families().values() for name in family.models()]


def default_model(stock: "Stock") -> str:
    every = families().values()
    for family in every:
        if family.suits(stock):
            return family.all_names[0]
    needs = "; ".join(f"{family.name} needs {family.needs}" for family in every)
    raise InputError(f"{stock.name}: no model can be fitted to these tables ({needs}). Add them.")


def simulator_named(name: str) -> "type[Simulator]":
    if name in families() and (simulator := families()[name].simulator()):
        return simulator
    known = ", ".join(family.name for family in families().values() if family.simulator())
    raise InputError(f"There is no operating_model '{name}'. Choose from: {known}.")

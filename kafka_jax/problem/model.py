"""What every model is: settings that turn a stock into a problem."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from kafka_jax.data import Stock
from kafka_jax.problem.priors import PriorSetting
from kafka_jax.problem.target import Target
from kafka_jax.remarks import Remarks
from kafka_jax.settings import Settings


class Model(Settings):
    name: ClassVar[str]

    parameters: dict[str, PriorSetting] = Field(default_factory=dict)

    @abstractmethod
    def prepare(self, stock: Stock) -> "Problem":
        """Raises InputError if the stock cannot be fitted with these settings."""

    def for_posterior(self) -> Self:
        """The model that a sampler is given: this one, with its likelihood in place of a loss."""
        return self


@dataclass(frozen=True)
class Tables:
    """A model's own tables at one point of its parameters, and what is amiss in them."""

    tables: dict[str, pd.DataFrame]
    remarks: Remarks = field(default_factory=Remarks)


@dataclass(frozen=True)
class Problem:
    """One model on one stock.

    `resolved` is the model with every default filled in. Each series of the equations starts
    at the first of `years`, and `reported_years` says which of its years are shown, if any.
    `withheld` names parameters that the data cannot inform, which are not shown as estimates.
    """

    resolved: Model
    target: Target
    years: np.ndarray
    reported_years: Mapping[str, np.ndarray]
    tabulate: Callable[[Mapping[str, np.ndarray]], Tables]
    remarks: Remarks
    withheld: frozenset[str] = frozenset()

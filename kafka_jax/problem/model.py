"""What every model is: settings that turn a stock into a problem."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from kafka_jax.data import Stock
from kafka_jax.problem.priors import PriorSetting
from kafka_jax.problem.target import Target
from kafka_jax.remarks import Remarks
from kafka_jax.settings import Settings

Columns = dict[str, Any]


class Model(Settings):
    parameters: dict[str, PriorSetting] = Field(default_factory=dict)

    @property
    @abstractmethod
    def name(self) -> str:
        """As on the command line."""


class SingleModel(Model):
    @abstractmethod
    def prepare(self, stock: Stock, until: int | None = None) -> "Problem":
        """The problem for the data up to the year `until`, or for all of them.

        Raises InputError if the stock cannot be fitted with these settings.
        """

    def for_posterior(self) -> Self:
        """The model that a sampler is given: this one, with its likelihood in place of a loss."""
        return self

    def hindcasting(self, stock: Stock, until: int) -> Self:
        """The model that forecasts from `until` with the catch that was in fact taken."""
        return self


class Ensemble(Model):
    """Candidates that are fitted to the same data and averaged.

    The series of weights cover `end_years` ever shorter series. A candidate whose weight reaches
    `dominance` is used alone.
    """

    weighting: Literal["forecast", "fit", "aic", "aicc", "waic", "loo"] = "forecast"
    end_years: int = Field(default=10, ge=1, le=100)
    dominance: float = Field(default=0.9, gt=0.5, le=1)

    @abstractmethod
    def members(self) -> list[SingleModel]:
        """The candidates."""

    @abstractmethod
    def resolved_from(self, members: Sequence[SingleModel]) -> Self:
        """This ensemble, with the settings that its members resolved."""


@dataclass(frozen=True)
class Tables:
    """A model's own tables at one point of its parameters, and what is amiss in them."""

    tables: dict[str, Columns]
    remarks: Remarks = field(default_factory=Remarks)


@dataclass(frozen=True)
class Problem:
    """One model on one stock.

    `resolved` is the model with every default filled in. `chosen` has none that were scaled to
    these data, so it can be fitted to a shorter series with no leak from later years.

    Each series of the equations starts at the first of `years`. `reported_years` says which of
    its years are shown, and names the stock's size first. `withheld` names parameters that the
    data cannot inform, which are not shown as estimates. `idle` ones touch no observation.
    """

    resolved: SingleModel
    chosen: SingleModel
    target: Target
    years: np.ndarray
    reported_years: Mapping[str, np.ndarray]
    tabulate: Callable[[Mapping[str, np.ndarray]], Tables]
    remarks: Remarks
    withheld: frozenset[str] = frozenset()
    idle: frozenset[str] = frozenset()

    @property
    def last_data_year(self) -> int:
        return int(next(iter(self.reported_years.values()))[-1])

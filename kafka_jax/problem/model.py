"""What every model is: settings that turn a stock into a problem."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from kafka_jax.data import Stock
from kafka_jax.problem.priors import PriorSetting
from kafka_jax.remarks import Remarks
from kafka_jax.settings import Settings

if TYPE_CHECKING:
    from kafka_jax.problem.target import Target

Columns = dict[str, Any]


class Model(Settings):
    """`as_first_released` holds the settings that came later, at the values that undo them."""

    as_first_released: ClassVar[Mapping[str, Any]] = {}

    parameters: dict[str, PriorSetting] = Field(default_factory=dict)

    @property
    @abstractmethod
    def name(self) -> str:
        """As on the command line."""


class Mask(NamedTuple):
    """Data to hide, while the problem keeps the whole stock's shape and compiled program.

    `until` is the last year of catch, as in `Stock.until`. `without` names an index. With
    `knows_catch`, a forecast past `until` may use the catch that was in fact taken.
    """

    until: int | None = None
    without: str | None = None
    knows_catch: bool = False

    def keeps(self, name: str, years: np.ndarray, last_catch_year: int) -> np.ndarray:
        """Of an index's years, which must end with its last value."""
        if name == self.without:
            return np.zeros(len(years), dtype=bool)
        if self.until is None:
            return np.ones(len(years), dtype=bool)
        return years <= self.until + max(years.max(initial=0) - last_catch_year, 0)


class SingleModel(Model):
    @abstractmethod
    def prepare(self, stock: Stock, mask: Mask | None = None) -> "Problem":
        """Raises InputError if the stock cannot be fitted with these settings."""

    def for_posterior(self) -> Self:
        """The model that a sampler is given: this one, with its likelihood in place of a loss."""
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
    """A model's own tables at one point of its parameters, and what is amiss in them.

    `by_source` names further details that belong in the table of sources.
    """

    tables: dict[str, Columns]
    by_source: tuple[str, ...] = ()
    remarks: Remarks = field(default_factory=Remarks)


class Indices(NamedTuple):
    """The sources: each one's label, the index that it is part of, and its values by year.

    A missing value is zero. The equations' details hold, by year and source, the `fitted` and
    `predicted` (one step ahead) values, the sd of the latter's error, and each source's `weight`.
    That sd is of the log, unless errors are `additive`.
    """

    labels: list[str]
    names: list[str]
    values: np.ndarray
    additive: bool

    def residuals(self, predicted: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Standardised, and NaN where nothing was observed."""
        values = np.where(self.values > 0, self.values, np.nan)
        return np.asarray(
            (values - predicted if self.additive else np.log(values / predicted)) / sd
        )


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
    target: "Target"
    indices: Indices
    years: np.ndarray
    last_catch_year: int
    last_forecast_year: int
    reported_years: Mapping[str, np.ndarray]
    tabulate: Callable[[Mapping[str, np.ndarray]], Tables]
    remarks: Remarks
    withheld: frozenset[str] = frozenset()
    idle: frozenset[str] = frozenset()

    @property
    def last_data_year(self) -> int:
        return int(next(iter(self.reported_years.values()))[-1])

    @property
    def is_production(self) -> bool:
        """Whether the stock is one biomass with its own Bmsy, and not a set of cohorts."""
        return "b_over_bmsy" in self.reported_years

    @property
    def measure(self) -> str:
        """The quantity that limits and rules refer to."""
        if self.is_production:
            return "biomass"
        return "ssb" if "ssb" in self.reported_years else "abundance"

"""A grid file: which stocks to simulate, and which estimators meet them."""

import hashlib
import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from kafka_jax.basics.settings import Settings, overlaid, suggestion, validated
from kafka_jax.errors import InputError
from kafka_jax.problem.priors import PriorSetting
from kafka_jax.problem.registry import simulator_named
from kafka_jax.problem.simulator import Simulator
from kafka_jax.storage.toml_files import read_toml
from kafka_jax.studies.simulation import DEFAULT_SIMULATOR

MOST_FITS = 10_000_000
MOST_CELLS = 10_000


class GridSettings(Settings):
    """`settings` hold in every scenario, those in `vary` are crossed, and those in `draw` are
    drawn anew for each replicate. An estimator is the keys of a model file."""

    operating_model: str = DEFAULT_SIMULATOR
    replicates: int = Field(default=100, ge=1, le=MOST_FITS)
    seed: int = Field(default=0, ge=0, lt=2**32)
    chunk: int = Field(default=250, ge=1, le=5000)
    settings: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, list[Any]] = Field(default_factory=dict)
    draw: dict[str, PriorSetting] = Field(default_factory=dict)
    estimators: dict[str, dict[str, Any]] = Field(min_length=1)


class Chunk(NamedTuple):
    scenario: int
    estimator: int
    first: int
    size: int

    @property
    def file_name(self) -> str:
        return f"s{self.scenario:04}-e{self.estimator:02}-r{self.first:08}.parquet"


@dataclass(frozen=True)
class Design:
    """It holds all that a worker needs, with model files read in."""

    place: str
    grid: GridSettings

    @cached_property
    def scenarios(self) -> list[dict[str, Any]]:
        """Each one's values of the varied settings."""
        vary = self.grid.vary
        return [dict(zip(vary, row, strict=True)) for row in itertools.product(*vary.values())]

    @cached_property
    def identity(self) -> str:
        """Defaults are left out, so that a setting added later does not change it."""
        given = self.grid.model_dump(mode="json", exclude_defaults=True)
        return hashlib.sha256(json.dumps(given).encode()).hexdigest()

    def operating(self, scenario: int) -> Simulator:
        given = self.grid.settings | self.scenarios[scenario]
        try:
            simulator = simulator_named(self.grid.operating_model)
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        return validated(simulator, given, self.place)

    def chunks(self) -> list[Chunk]:
        grid = self.grid
        return [
            Chunk(scenario, estimator, first, min(grid.chunk, grid.replicates - first))
            for scenario in range(len(self.scenarios))
            for estimator in range(len(grid.estimators))
            for first in range(0, grid.replicates, grid.chunk)
        ]


def read_design(given: str | Path | Mapping[str, Any]) -> Design:
    place, folder = (
        ("grid", Path()) if isinstance(given, Mapping) else (str(given), Path(given).parent)
    )
    grid = validated(
        GridSettings, given if isinstance(given, Mapping) else read_toml(Path(given)), place
    )
    cells = math.prod(map(len, grid.vary.values())) * len(grid.estimators)
    if not 0 < cells <= MOST_CELLS or cells * grid.replicates > MOST_FITS:
        raise InputError(
            f"{place}: scenarios times estimators is {cells:,}, and must be 1 to {MOST_CELLS:,}, "
            f"with at most {MOST_FITS:,} fits. Change [vary] or replicates."
        )
    names = [*grid.settings, *grid.vary, *grid.draw]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"{place}: {twice[0]} is in two of [settings], [vary] and [draw]. Keep one."
        )
    estimators = {name: _with_file(keys, folder) for name, keys in grid.estimators.items()}
    design = Design(place, grid.model_copy(update={"estimators": estimators}))
    for scenario in range(len(design.scenarios)):
        _check_draws(design, design.operating(scenario))
    return design


def _check_draws(design: Design, operating: Simulator) -> None:
    numbers = [name for name, value in operating.numbers().items() if isinstance(value, float)]
    for name, prior in design.grid.draw.items():
        if name not in numbers:
            raise InputError(
                f"{design.place}, [draw]: '{name}' cannot be drawn. {suggestion(name, numbers)}"
            )
        if prior.prior not in ("lognormal", "uniform", "normal"):
            raise InputError(
                f"{design.place}, [draw]: give {name} a lognormal, uniform or normal prior."
            )


def _with_file(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A `file` stands in for the estimator's true biology and catchabilities."""
    own = dict(keys)
    if "file" not in own:
        return own
    return overlaid({"informed": False, **read_toml(folder / str(own.pop("file")))}, own)

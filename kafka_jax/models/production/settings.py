"""The settings that a production model and an average of several share."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, NonNegativeFloat, PlainSerializer, PlainValidator

from kafka_jax.models.production.curves import CURVES, Dynamics, check_name
from kafka_jax.models.production.series import IndexSettings
from kafka_jax.models.reporting import Periods
from kafka_jax.problem.model import Model
from kafka_jax.settings import suggestion


def _find_curve(given: Any) -> Dynamics:
    if isinstance(given, Dynamics):
        check_name(given)
        return given
    if not isinstance(given, str) or given not in CURVES:
        raise ValueError(f"unknown production model {given!r}. {suggestion(given, CURVES)}")
    return CURVES[given]


CurveSetting = Annotated[
    Dynamics, PlainValidator(_find_curve), PlainSerializer(lambda c: c.name, when_used="json")
]


class ProductionSettings(Model):
    """`forecast_catch` is the reported catch of the years after the data, the last catch by
    default; its last value serves all further years. `recruitment_age` is Deriso-Schnute's.
    `exact_catch` subtracts every catch as it stands, even before the first index. With
    `both_regimes`, searches start from a depleted stock and from a lightly fished one."""

    as_first_released: ClassVar[Mapping[str, Any]] = {"exact_catch": True, "both_regimes": False}

    noise: Literal["lognormal", "additive"] = "lognormal"
    indices: dict[str, IndexSettings] = Field(default_factory=dict)
    misreported_years: Periods | None = None
    forecast_years: int = Field(default=2, ge=1, le=50)
    forecast_catch: Annotated[list[NonNegativeFloat], Field(min_length=1)] | None = None
    recruitment_age: int | None = Field(default=None, ge=1, le=15)
    exact_catch: bool = False
    both_regimes: bool = True

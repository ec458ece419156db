"""The [diagnostics] and [advice] tables of a model file."""

from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from kafka_jax.settings import Settings

Part = Literal[
    "residuals", "retrospective", "hindcast", "leave_one_out", "starts", "profiles", "terminal",
    "posterior",
]  # fmt: skip
Amounts = Annotated[
    tuple[NonNegativeFloat, ...],
    Field(min_length=1, max_length=100),
    BeforeValidator(lambda given: [given] if isinstance(given, int | float) else given),
]


class DiagnosticsSettings(Settings):
    """`terminal_factors` multiply the odds of capture in the last year of a cohort model."""

    parts: tuple[Part, ...] = get_args(Part)
    peels: int = Field(default=5, ge=1, le=50)
    starts: int = Field(default=12, ge=2, le=1000)
    terminal_factors: tuple[PositiveFloat, ...] = (0.5, 2.0)


class AdviceSettings(Settings):
    """Amounts are total removals and spawning biomass (biomass, for production models), in the
    data's units. `rate` is the fishing that a rule aims at, before `rate_multiplier`."""

    rule: Literal["ices", "ramp", "constant", "catch"] | None = None
    rate: NonNegativeFloat | Literal["fmsy", "f40", "f01", "recent"] | None = None
    rate_multiplier: NonNegativeFloat = 1.0
    catch: Amounts | None = None
    limit_biomass: NonNegativeFloat | None = None
    trigger_biomass: PositiveFloat | None = None
    limit_share: NonNegativeFloat | None = None
    trigger_share: PositiveFloat | None = None
    percentile: float | None = Field(default=None, gt=0, lt=100)
    years: int = Field(default=5, ge=1, le=100)
    interim_catch: Amounts | None = None
    catch_options: Amounts | None = None
    draws: int = Field(default=2000, ge=100, le=100_000)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if (self.rule == "catch") != (self.catch is not None):
            raise ValueError('rule = "catch" and catch = [...] go together.')
        if self.catch and (self.rate is not None or self.rate_multiplier != 1 or self.percentile):
            raise ValueError("a given catch takes no rate or percentile.")
        if len(self.catch or ()) > self.years:
            raise ValueError(f"catch lists more than the forecast's {self.years} years.")
        for name in ("limit", "trigger"):
            if None not in (getattr(self, f"{name}_biomass"), getattr(self, f"{name}_share")):
                raise ValueError(f"give {name}_biomass or {name}_share, and not both.")
        if self.rule in ("catch", "constant") and (self.trigger_biomass or self.trigger_share):
            raise ValueError(f"the {self.rule} rule has no trigger.")
        return self

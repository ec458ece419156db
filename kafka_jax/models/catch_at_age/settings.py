"""What a model file may say of the catch-at-age model."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, model_validator

from kafka_jax.basics.settings import Periods, Settings
from kafka_jax.models.by_age.settings import TableSettings

NONE = -1

Recruitment = Literal["ar1", "random-walk", "ricker", "beverton-holt"]
ByAge = dict[NonNegativeInt, Annotated[int, Field(ge=NONE)]]
ByFleet = dict[str, ByAge]


class Keys(Settings):
    """Which ages share a parameter. Those with the same number do, even in different fleets.

    A number of its own frees an age, −1 leaves it without that parameter, and an age that is not
    listed keeps its default. A fleet is "catch", an index's name, or its place in the data:
    "survey#1" is the first at age, and "index#1" the first without ages, whose key goes under 0.

    `fishing` ties F itself, `fishing_sd` its yearly changes, and `process_sd` the noise in
    numbers, which at the youngest age is recruitment's. `correlation` is of an age's error with
    the next age's. `variance_link` lets an error depend on the predicted number. `catch_scale` is
    by year and age: the true catch over the reported one, as in SAM's scaled years.
    """

    fishing: ByAge = Field(default_factory=dict)
    fishing_sd: ByAge = Field(default_factory=dict)
    process_sd: ByAge = Field(default_factory=dict)
    q: ByFleet = Field(default_factory=dict)
    power: ByFleet = Field(default_factory=dict)
    sd: ByFleet = Field(default_factory=dict)
    correlation: ByFleet = Field(default_factory=dict)
    variance_link: ByFleet = Field(default_factory=dict)
    catch_scale: dict[int, ByAge] = Field(default_factory=dict)


class AgeSettings(TableSettings):
    """The catch-at-age model's own settings.

    `fishing_correlation` says how the yearly changes of F go together across ages. `plus_surveys`
    names those whose oldest age counts all older fish too. `ages` are the model's, which the data
    must match; its recruits are then reported at the first. Without `priors`, the fit is by
    maximum likelihood, apart from any prior under [parameters]. With `ssb_at_spawning`, an index
    of spawning biomass measures it at spawning time, whatever the index's own timing.
    """

    mend_catch: bool = Field(default=True, exclude=True)
    recruitment: Recruitment = "ar1"
    fishing_correlation: Literal["independent", "equal", "ar1"] = "ar1"
    misreported_years: Periods | None = None
    plus_surveys: list[str] | None = None
    ssb_at_spawning: bool = False
    ages: tuple[NonNegativeInt, NonNegativeInt] | None = None
    priors: bool = True
    ties: Keys = Keys()

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if "mend_catch" in self.model_fields_set:
            raise ValueError("this model takes gaps in the catch as they are. Remove mend_catch.")
        if self.misreported_years and self.ties.catch_scale:
            raise ValueError("misreported_years and ties.catch_scale do one job. Remove one.")
        return self

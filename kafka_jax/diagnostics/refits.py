"""The same assessment again, with some of its data hidden."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from kafka_jax.errors import InputError
from kafka_jax.problem.model import Ensemble, Mask
from kafka_jax.results.assessment import Assessment
from kafka_jax.results.restoring import members, model_for_other_data, setup_of
from kafka_jax.results.running import assess
from kafka_jax.results.setup import Setup
from kafka_jax.runtime import in_threads


class Refitter:
    """Refits are by the mode, or by the GA for a loss that needs it, whatever the fit's engine.

    They take their default priors, starting values and weights from their own data.
    """

    def __init__(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self.members = members(assessment)
        self.problem = self.members[0].problem
        self._shortened: dict[tuple[Any, ...], np.ndarray] = {}
        self._done: dict[Mask, Assessment | str] = assessment.refits

    @cached_property
    def _setup(self) -> Setup:
        setup, model = setup_of(self.assessment), model_for_other_data(self.assessment)
        if isinstance(model, Ensemble) and model.weighting in ("waic", "loo"):
            # WAIC and LOO need a posterior, and AIC is their counterpart at the mode.
            model = model.model_copy(update={"weighting": "aic"})
        return replace(setup, model=model, run=setup.run.model_copy(update={"method": None}))

    def _refit(self, mask: Mask) -> Assessment | str:
        try:
            refit = assess(self.assessment.stock, self._setup, mask=mask, shortened=self._shortened)
        except InputError as error:
            return str(error)
        return refit if refit.converged else refit.failures[0]

    def each(self, masks: Sequence[Mask]) -> list[Assessment | str]:
        """A refit for each mask, or the reason why it failed."""
        new = [mask for mask in masks if mask not in self._done]
        # An average already fits its candidates on every core.
        run = map if isinstance(self._setup.model, Ensemble) else in_threads
        self._done.update(zip(new, run(self._refit, new), strict=True))
        return [self._done[mask] for mask in masks]

    def whole(self) -> Assessment:
        """The fit that the refits are compared with: all the data, by the refits' engine."""
        if self.assessment.runs[0].method == "map":
            return self.assessment
        (refit,) = self.each([Mask()])
        return self.assessment if isinstance(refit, str) else refit

    def peels(self, count: int) -> dict[Mask, Assessment | str]:
        """A year whose catch is missing cannot end a peel."""
        ends = self.problem.reported_years["catch_reported"][-2::-1][:count]
        masks = [Mask(year) for year in ends.tolist()]
        return dict(zip(masks, self.each(masks), strict=True))

    @property
    def quantities(self) -> list[str]:
        """The stock's measure first, and the fishing's second."""
        if self.problem.is_production:
            return ["b_over_bmsy", "f_over_fmsy", "biomass"]
        return [self.problem.measure, "fbar", "recruitment"]

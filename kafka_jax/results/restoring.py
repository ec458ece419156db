"""From a fit, fresh or loaded, back to its models' equations and the engine's solution."""

from typing import NamedTuple

import numpy as np

from kafka_jax.errors import InputError
from kafka_jax.problem.model import Ensemble, Problem, SingleModel
from kafka_jax.results.assessment import AVERAGE, Assessment, Run
from kafka_jax.results.setup import Setup, model_file
from kafka_jax.settings_file import parse_toml


class Member(NamedTuple):
    """One model of the main result, with its weight there."""

    problem: Problem
    run: Run
    weight: float

    @property
    def point(self) -> np.ndarray:
        return self.run.arrays["working"]["point"]


def setup_of(assessment: Assessment) -> Setup:
    if assessment.setup is not None:
        return assessment.setup
    place = "The saved fit's model file"
    return model_file(parse_toml(assessment.model_file, place), place).for_stock(assessment.stock)


def members(assessment: Assessment) -> list[Member]:
    """The main run's model, or the candidates that were weighted."""
    model, main = setup_of(assessment).model, assessment.runs[0]
    if not isinstance(model, SingleModel | Ensemble):
        raise InputError(f"This needs a cohort or production model, and the fit is {model.name}.")
    if main.failures or (main.model != AVERAGE and isinstance(model, Ensemble)):
        raise InputError(
            "The fit did not converge, so nothing can be built on it. Mend that first."
        )
    if isinstance(model, SingleModel):
        model = model.for_posterior() if main.method == "nuts" else model
        return [Member(model.prepare(assessment.stock), main, 1.0)]
    criteria = assessment.tables["criteria"]
    weights = criteria[criteria["method"] == main.method].set_index("model")["weight"]
    runs = {run.model: run for run in assessment.runs if run.method == main.method}
    return [
        Member(one.prepare(assessment.stock), runs[one.name], float(weights[one.name]))
        for one in model.members()
        if one.name in weights.index
    ]

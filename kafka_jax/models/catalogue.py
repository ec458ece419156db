"""The models by name, and which of them suits a stock."""

from kafka_jax.models.cohort.variants import Cohort, CohortPaper
from kafka_jax.problem.model import Model

MODELS: dict[str, type[Model]] = {model.name: model for model in (Cohort, CohortPaper)}

"""The models by name."""

from typing import Any

from kafka_jax.models.cohort.variants import Cohort, CohortPaper
from kafka_jax.models.production.average import ProductionAverage
from kafka_jax.models.production.curves import CURVES
from kafka_jax.models.production.single import Production
from kafka_jax.models.separable.settings import Particle
from kafka_jax.problem.model import Model


def models() -> dict[str, tuple[type[Model], dict[str, Any]]]:
    """Each name's class, and the settings that the name implies."""
    return {
        "cohort": (Cohort, {}),
        "cohort-paper": (CohortPaper, {}),
        "particle": (Particle, {}),
        "production": (ProductionAverage, {}),
        **{name: (Production, {"curve": name}) for name in CURVES},
    }

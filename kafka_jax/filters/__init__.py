"""Filters and smoothers for state-space models of your own, in pure JAX.

They know nothing of fish, work under `jit` and `vmap`, and compute in the precision that JAX is
set to. Observations have a row for each year and may have a column for each source. NaN is missing.
"""

from kafka_jax.filters.bootstrap import Particles, particle_filter
from kafka_jax.filters.joint_mode import laplace_smoother
from kafka_jax.filters.linear import LinearSystem, kalman_filter, kalman_smoother
from kafka_jax.filters.nonlinear import NonlinearSystem, sigma_point_filter, sigma_point_smoother
from kafka_jax.filters.shapes import States
from kafka_jax.filters.state_space import StateSpace

__all__ = [
    "LinearSystem",
    "NonlinearSystem",
    "Particles",
    "StateSpace",
    "States",
    "kalman_filter",
    "kalman_smoother",
    "laplace_smoother",
    "particle_filter",
    "sigma_point_filter",
    "sigma_point_smoother",
]

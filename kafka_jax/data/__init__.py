"""Files or pandas objects in, a labelled and validated Stock out. Nothing here imports JAX."""

from kafka_jax.data.description import describe
from kafka_jax.data.options import ReadOptions
from kafka_jax.data.reading import read
from kafka_jax.data.stock import Stock

__all__ = ["ReadOptions", "Stock", "describe", "read"]

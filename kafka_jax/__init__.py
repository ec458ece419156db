"""Fish stock assessment in JAX."""
from kafka_jax.data import Stock

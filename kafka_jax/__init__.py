"""Fish stock assessment in JAX."""

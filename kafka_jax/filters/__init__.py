"""State estimation in pure JAX. Nothing here knows of fish."""

"""The type of a field that is filled with NumPy and then traced by JAX."""

from typing import Any

# Not their union, which would import JAX wherever arrays are only described.
AnyArray = Any

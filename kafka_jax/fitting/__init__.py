"""A stock and its settings, run to a fit."""

"""Engines. Each takes a `Target` and returns a `Solution`, and knows no particular model."""

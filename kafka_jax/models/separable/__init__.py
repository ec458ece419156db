"""Particle estimation of cohorts with empirical error densities (Shevchenko 2023)."""

"""Simulated stocks, and studies on them."""

"""The seam between models and engines.

A model turns a stock into a `Problem`. An engine sees only the problem's `Target`: functions
of one unconstrained vector. Neither imports the other.
"""

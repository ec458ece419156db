"""Filters and smoothers for one number with additive noise of any density.

    z[t] = log(share[t] · exp(z[t−1]) + inflow[t]) + ω
    y[t] = z[t] + ν

With share 1 and no inflow, the state is a random walk. It starts at exactly zero. Because the
noise is additive, each sum over pairs of points is a convolution, so the smoother is linear in
the number of particles, and the whole problem can also be solved on a grid with no sampling.
"""

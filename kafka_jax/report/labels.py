"""Quantities and numbers in words."""

import math

QUANTITIES = {
    "abundance": "Stock in numbers",
    "abundance_uncorrected": "Cohort analysis alone",
    "abundance_forecast": "Forecast stock in numbers",
    "biomass": "Biomass",
    "ssb": "Spawning biomass",
    "recruitment": "Recruitment",
    "b_over_bmsy": "Biomass / Bmsy",
    "f_over_fmsy": "Harvest rate / Fmsy",
    "fbar": "Mean fishing mortality",
    "exploitation": "Share of the stock caught",
    "catch_reported": "Reported catch",
    "catch_estimated": "Estimated catch",
}

COLUMNS = {
    "advised": "Advised",
    "catch": "Catch",
    "stock_after": "Stock a year later",
    "p_below_limit_after": "Below the limit a year later",
    "p_below_limit_ever": "Below the limit in any year",
    "p_catch_not_supplied": "Catch cannot be taken",
}

METHODS = {"map": "Mode", "ga": "Genetic algorithm", "nuts": "Posterior"}


def number(value: float) -> str:
    """Three or four digits, with thin groups of thousands that no locale misreads."""
    if not math.isfinite(value):
        return "-"
    size = abs(value)
    if 1000 <= size < 1e12:
        return f"{float(f'{value:.4g}'):,.0f}".replace(",", " ")
    return f"{value:.3g}" if size < 999.5 or size >= 1e12 else "1 000"

"""Quantities and numbers in words."""

from kafka_jax.basics.messages import Number, said
from kafka_jax.problem.family import Family

_OF_ADVICE = {"catch": "Catch", "tac": "TAC"}

COLUMNS = {
    "model": "Model",
    "method": "Method",
    "parameter": "Parameter",
    "quantity": "Quantity",
    "year": "Year",
    "age": "Age",
    "index": "Index",
    "source": "Index",
    "value": "Value",
    "estimate": "Estimate",
    "lower": Number("2.5%"),
    "upper": Number("97.5%"),
    "fixed": "Fixed",
    "ess": "Effective sample size",
    "r_hat": "R-hat",
    "advised": "Advised",
    "catch": "Catch",
    "stock_after": "Stock a year later",
    "p_below_limit_after": "Below the limit a year later",
    "p_below_limit_ever": "Below the limit in any year",
    "p_catch_not_supplied": "Catch cannot be taken",
    "point": "Reference point",
    "old": "Old",
    "new": "New",
    "se": "Standard error",
    "count": "Residuals",
    "bias": "Bias",
    "autocorrelation": "Autocorrelation",
    "normality": "Normality",
    "runs": "Runs",
    "rho": "Mohn's rho",
    "peels": "Peels",
    "peel": "Last year",
    "failure": "Cause",
    "mase": "MASE",
    "predictions": "Predictions",
    "start": "Start",
    "objective": "Objective",
    "parameters": "Parameters",
    "log_likelihood": "Log likelihood",
    "log_likelihood_se": "Its standard error",
    "exact_log_likelihood": "Log likelihood on a grid",
    "hindcast_error": "Hindcast error",
    "aic": "AIC",
    "aicc": "AICc",
    "waic": "WAIC",
    "loo": "LOO",
    "p_waic": "Effective parameters, WAIC",
    "p_loo": "Effective parameters, LOO",
    "basis": "Basis",
    "weight": "Weight",
    "weight_used": "Weight in the average",
    "kind": "Estimate",
    "observed": "Observed",
    "deterministic": "Stage one",
    "median": "Median",
    "mad": "Median absolute deviation",
    "loss": "Loss",
    "used": "Used",
    "rank": "Rank",
    "optimum": "Optimum",
    "bandwidth": "Bandwidth",
    "particles": "Particles",
    "sampling_error": "Sampling error",
    "bandwidth_effect": "Effect of the bandwidth",
    "least_ess": "Least effective sample size",
    "min_ess": "Least effective sample size",
    "max_r_hat": "Largest R-hat",
    "converged": "Converged",
    "steps": "Steps",
    "starts_agreeing": "Starts that agree",
    "generations": "Generations",
    "population": "Population",
    "chains": "Chains",
    "draws": "Draws",
    "divergences": "Divergences",
    "option": "Basis of the catch",
    "landings": "Landings",
    "discards": "Discards",
    "fishing": "Fishing",
    "stock_change_percent": "Change in the stock, %",
    "catch_change_percent": "Change in the catch, %",
    "change": "Change",
    "case": "Case",
    "tac": "TAC",
    "stock_status": "Status",
}

_POINTS = {
    "bmsy": "Bmsy",
    "fmsy": "Fmsy",
    "msy": "MSY",
    "bmsy_stochastic": "Bmsy, with noise",
    "fmsy_stochastic": "Fmsy, with noise",
    "msy_stochastic": "MSY, with noise",
    "fmsy_lower": "Lower end of the Fmsy range",
    "fmsy_upper": "Upper end of the Fmsy range",
    "fp05": "Fp05",
    "fp05_with_trigger": "Fp05, with the trigger",
    "flim": "Fishing that holds the stock at its limit",
    "f01": "F0.1",
    "f40": "F40%",
    "limit": "Estimated limit",
    "lowest": "Lowest estimated stock",
    "recent": "Fishing in the last three years",
}

# The columns that hold our own codes, and never the user's names.
CELLS = {
    "kind": {"smoothed": "Smoothed", "predicted": "Predicted"},
    "loss": {"absolute": "Absolute values", "squares": "Sum of squares", "maximum": "Maximum"},
    "basis": {
        **{name: COLUMNS[name] for name in ("aic", "aicc", "waic", "loo")},
        "fit": "Weights by fit",
        "forecast": "Weights by forecast skill",
        "hindcast": "Weights by hindcast skill",
    },
    "change": {
        "none": "All data",
        "without": "Without an index",
        "start": "Start, as a share of K",
    },
    "stock_status": {
        "below_limit": "Below the limit",
        "below_trigger": "Below the trigger",
        "below_bmsy": "Below Bmsy",
        "above": "Above every level",
        "above_limit": "Above the limit",
        "above_trigger": "Above the trigger",
        "above_bmsy": "Above Bmsy",
        "unknown": "Unknown",
    },
    "point": _POINTS,
    "option": {
        **_POINTS,
        "advice": "The advice",
        "zero": "No catch",
        "limit": "Leaves the stock at its limit",
        "trigger": "Leaves the stock at its trigger",
    },
    "curve": {
        "segmented": "Segmented",
        "beverton-holt": "Beverton-Holt",
        "ricker": "Ricker",
        "average": "Average of the curves",
    },
}

METHODS = {"map": "Mode", "ga": "Genetic algorithm", "nuts": "Posterior"}


def quantity_labels(family: Family) -> dict[str, str]:
    return {one.name: one.label for one in family.quantities} | _OF_ADVICE


def probability(value: float) -> str:
    """A few thousand draws cannot show that anything is impossible, or certain."""
    if value < 0.01:
        return said("below 1%")
    if value > 0.99:
        return said("above 99%")
    return Number(f"{value:.1%}" if value < 0.1 else f"{value:.0%}")

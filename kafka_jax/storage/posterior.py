"""One run's draws in ArviZ's layout."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from kafka_jax.inference.bayes import as_tree
from kafka_jax.storage.assessment import Assessment, Run, rows_of


def posterior_tree(assessment: Assessment, run: Run) -> xr.DataTree:
    """Entries such as q[eggs] and q[survey] become one variable with a labelled dimension."""
    posterior: dict[str, np.ndarray] = {}
    dims: dict[str, list[str]] = {}
    coords: dict[str, Any] = {}
    labelled: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for name, draws in run.arrays["posterior"].items():
        group, bracket, label = name.partition("[")
        if bracket:
            labelled[group][label.removesuffix("]")] = draws
            continue
        posterior[name] = draws
        if draws.ndim == 3:
            dims[name] = [f"{name}_year"]
            years = rows_of(assessment.states, run, quantity=name)["year"]
            coords[f"{name}_year"] = years.to_numpy()
    for group, entries in labelled.items():
        posterior[group] = np.stack(list(entries.values()), axis=-1)
        dims[group], coords[f"{group}_label"] = [f"{group}_label"], list(entries)

    groups = {"posterior": posterior, "sample_stats": run.arrays.get("sample_stats", {})}
    if "log_likelihood" in run.arrays:
        groups["log_likelihood"] = run.arrays["log_likelihood"]
        dims["indices"], coords["year"] = ["year"], run.arrays["working"]["likelihood_years"]
    tree = as_tree(groups, dims, coords)
    origin = "Laplace approximation" if tree["posterior"].sizes["draw"] > 1 else "point estimate"
    tree["posterior"].attrs |= {
        "model": run.model,
        "method": run.method,
        "draws_from": "posterior" if run.method == "nuts" else origin,
        "converged": int(not run.failures),
    }
    return tree

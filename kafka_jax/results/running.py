"""Run a model under each engine, and gather what they give."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from platform import python_version

import jax
import pandas as pd

from kafka_jax.data import Stock
from kafka_jax.inference.engines import Method, check_method, solve
from kafka_jax.problem.model import Problem
from kafka_jax.problem.target import Target
from kafka_jax.progress import Progress
from kafka_jax.remarks import Remarks
from kafka_jax.results import labelling
from kafka_jax.results.assessment import Assessment, Run
from kafka_jax.results.comparison import compare_methods
from kafka_jax.results.setup import Setup
from kafka_jax.runtime import compiled

_details = compiled(Target.details)


@cache
def library_versions() -> Mapping[str, str]:
    names = ("kafka-jax", "jax", "numpyro", "optax", "numpy", "pandas", "arviz-stats")
    return {"python": python_version(), **{name: version(name) for name in names}}


def assess(stock: Stock, setup: Setup, progress: Progress) -> Assessment:
    remarks = Remarks(list(stock.notes), list(stock.warnings))
    problem = setup.model.prepare(stock)
    remarks.extend(problem.remarks)
    default: Method = "map" if problem.target.equations.is_smooth else "ga"
    methods = list(dict.fromkeys(setup.run.method or [default]))
    for method in methods:
        check_method(problem.target, method)

    runs, parts = [], defaultdict(list)
    # The posterior, where there is one, is the main result.
    for method in sorted(methods, key=["nuts", "map", "ga"].index):
        solved = problem
        if method == "nuts" and (sampled := setup.model.for_posterior()) != setup.model:
            remarks.note("NUTS samples the filter's likelihood, and not the loss.")
            solved = sampled.prepare(stock)
        run, tables = _run(solved, method, setup, progress, remarks)
        runs.append(run)
        for name, table in tables.items():
            parts[name].append(table)

    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    if len(methods) > 1:
        tables["comparison"] = compare_methods(runs, tables["states"], tables["parameters"])
    resolved = Setup(problem.resolved, setup.run.model_copy(update={"method": methods}))
    return Assessment(
        stock,
        setup.model.name,
        resolved.to_toml(),
        setup.run.seed,
        tuple(runs),
        tables,
        remarks,
        library_versions(),
    )


def _run(
    problem: Problem, method: Method, setup: Setup, progress: Progress, remarks: Remarks
) -> tuple[Run, dict[str, pd.DataFrame]]:
    name, seed = problem.resolved.name, setup.run.seed
    progress(f"Fitting {name} by {method}", None)
    solution = solve(problem.target, method, setup.run, seed, progress)
    own = problem.tabulate(jax.device_get(_details(problem.target, solution.point)))
    remarks.extend(solution.remarks)
    remarks.extend(own.remarks)
    tables: dict[str, labelling.Columns | pd.DataFrame] = {
        "states": labelling.state_columns(problem, solution.quantities),
        "parameters": labelling.parameter_columns(problem, solution),
        **own.tables,
    }
    arrays = labelling.run_arrays(problem, solution, seed)
    return (
        Run(name, method, solution.failures, solution.statistics, arrays),
        {key: labelling.labelled(columns, name, method) for key, columns in tables.items()},
    )

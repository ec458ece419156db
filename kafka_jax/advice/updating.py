"""Mikheyev's in-season correction: new index values move the forecast, with no refit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from kafka_jax.advice.advising import forecast_table
from kafka_jax.advice.futures import Futures
from kafka_jax.data import Stock
from kafka_jax.errors import InputError
from kafka_jax.problem.model import Problem
from kafka_jax.remarks import Remarks, spans
from kafka_jax.results.assessment import Assessment
from kafka_jax.results.labelling import with_run
from kafka_jax.results.restoring import Member, members, setup_of
from kafka_jax.settings import suggestion


def _by_source(new: Stock) -> Mapping[str, pd.DataFrame]:
    sources = {
        str(name): pd.DataFrame({"value": values, "se": new.index_se[name]})
        for name, values in new.indices.items()
    }
    for name, table in new.indices_at_age.items():
        sources |= {
            f"{name}:{age}": pd.DataFrame({"value": values, "se": np.nan})
            for age, values in table.items()
        }
    return {name: rows.dropna(subset="value") for name, rows in sources.items()}


def new_values(problem: Problem, new: Stock) -> pd.DataFrame:
    """Those that the fit has not seen. Ones that repeat its data are passed over."""
    labels, known, rows = problem.indices.labels, problem.indices.values, []
    reach = problem.years[problem.years <= problem.last_forecast_year]
    for label, given in _by_source(new).items():
        if label not in labels:
            raise InputError(
                f"{new.name}: the fit has no index '{label}'. {suggestion(label, labels)}"
            )
        for year, (value, error) in zip(given.index.tolist(), given.to_numpy(), strict=True):
            if year not in reach:
                raise InputError(
                    f"{new.name}: {label} has a value in {year}, and this fit covers "
                    f"{spans(reach)}. "
                    "Add the later catch to the data, and fit again."
                )
            old = known[year - problem.years[0], labels.index(label)]
            if old > 0 and not np.isclose(old, value, rtol=1e-4, atol=0):
                raise InputError(
                    f"{new.name}: {label} in {year} is {value:g}, but was {old:g} in the fit. To "
                    "revise a value, change the data and fit again."
                )
            if old == 0:
                rows.append((label, year, value, error))
    if not rows:
        raise InputError(f"{new.name}: the fit has already seen all these values. Give new ones.")
    return pd.DataFrame(rows, columns=["source", "year", "value", "se"])


def with_new_values(member: Member, added: pd.DataFrame) -> Member:
    """The same equations and parameters, on the longer series."""
    problem, target = member.problem, member.problem.target
    cells = (
        added["year"] - problem.years[0],
        [problem.indices.labels.index(s) for s in added["source"]],
    )
    values, errors = problem.indices.values.copy(), np.zeros_like(problem.indices.values)
    values[cells], errors[cells] = added["value"], added["se"].fillna(0.0)
    data = target.equations.with_indices(target.data, values, errors)
    longer = replace(
        problem, target=replace(target, data=data), indices=problem.indices._replace(values=values)
    )
    return member._replace(problem=longer)


def update(assessment: Assessment, new: Stock) -> Assessment:
    """The assessment with the old and the new forecast side by side, in its table `update`."""
    settings = setup_of(assessment).run.advice
    if settings is None or "advice" not in assessment.tables:
        raise InputError("This fit has no advice to correct. Fit it again without --no-advice.")
    before = members(assessment)
    added = new_values(before[0].problem, new)
    sides = {}
    for side, candidates in (
        ("old", before),
        ("new", [with_new_values(one, added) for one in before]),
    ):
        futures = Futures(candidates, settings, assessment.seed, Remarks())
        tac, records = futures.advised()
        limit = {"quantity": "tac", "year": futures.years[len(futures.interim)], "estimate": tac}
        rows = pd.concat(
            [pd.DataFrame([limit]), forecast_table(futures, records, before[0].problem)]
        )
        names = {"estimate": side, "lower": f"{side}_lower", "upper": f"{side}_upper"}
        sides[side] = rows.set_index(["quantity", "year"]).rename(columns=names)
    tables = {
        "update": pd.concat(sides.values(), axis=1, join="inner").reset_index(),
        "update_indices": added,
    }
    remarks = Remarks(list(assessment.remarks.notes), list(assessment.remarks.warnings))
    remarks.extend(Remarks(warnings=list(new.warnings)))
    if new.catch is not None and new.catch.any():
        remarks.warn("An update reads only indices. To use new catch, fit again.")
    assessment = replace(assessment, remarks=remarks)
    return replace(
        assessment, tables={**assessment.tables, **with_run(assessment.runs[0], tables).tables}
    )

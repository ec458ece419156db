"""Mikheyev's in-season correction: new index values move the forecast, with no refit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from kafka_jax.advice.advising import advise
from kafka_jax.data import Stock
from kafka_jax.errors import InputError
from kafka_jax.inference.evaluation import report_at
from kafka_jax.inference.solution import Interval
from kafka_jax.problem.model import Problem
from kafka_jax.remarks import Remarks, spans
from kafka_jax.results.assessment import Assessment
from kafka_jax.results.labelling import with_run
from kafka_jax.results.restoring import Member, members, setup_of
from kafka_jax.results.review_settings import AdviceSettings
from kafka_jax.settings import suggestion

_ADDED = ["source", "year", "value", "se"]
_SURPRISE = 3.0  # standard deviations of the prediction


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
                + " Name a survey's sheet or file as in the fit's data." * (":" in label)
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
    return pd.DataFrame(rows, columns=_ADDED)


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


def _warn_of_surprises(member: Member, added: pd.DataFrame, remarks: Remarks) -> None:
    """The filter believes any value, even one in the wrong unit."""
    problem = member.problem
    details = report_at(problem.target, member.point[None]).details
    predicted = details["predicted"][0]
    residuals = problem.indices.residuals(predicted, details["predicted_sd"][0])
    for label, year, value in added[["source", "year", "value"]].itertuples(index=False):
        cell = year - problem.years[0], problem.indices.labels.index(label)
        if abs(residuals[cell]) > _SURPRISE:
            remarks.warn(
                f"{label} in {year} is {value:g}, where the fit expected {predicted[cell]:.4g}. "
                "Check the value and its unit before you use this correction."
            )


def _side(assessment: Assessment, side: str) -> pd.DataFrame:
    advice, ends = assessment.tables["advice"].iloc[0], list(Interval._fields)
    limit = {"quantity": "tac", "year": advice["year"], "estimate": advice["tac"]}
    rows = pd.concat([pd.DataFrame([limit]), assessment.tables["forecast"]])
    names = [side, f"{side}_lower", f"{side}_upper"]
    return rows.set_index(["quantity", "year"])[ends].set_axis(names, axis=1)


def corrected(
    assessment: Assessment,
    settings: AdviceSettings,
    before: Sequence[Member],
    added: pd.DataFrame,
    remarks: Remarks,
) -> Assessment:
    """All the advice made anew, with the old forecast beside the new in the table `update`."""
    after = [with_new_values(one, added) for one in before]
    _warn_of_surprises(max(after, key=lambda one: one.weight), added, remarks)
    old, new = (
        advise(assessment, settings, before, Remarks()),
        advise(assessment, settings, after, remarks),
    )
    sides = pd.concat([_side(old, "old"), _side(new, "new")], axis=1, join="inner")
    tables = {"update": sides.reset_index(), "update_indices": added[_ADDED]}
    return replace(new, tables={**new.tables, **with_run(new.runs[0], tables).tables})


def update(assessment: Assessment, new: Stock) -> Assessment:
    settings = setup_of(assessment).run.advice
    if settings is None or "advice" not in assessment.tables:
        raise InputError("This fit has no advice to correct. Fit it again without --no-advice.")
    remarks = Remarks(warnings=list(new.warnings))
    if new.catch is not None and new.catch.any():
        remarks.warn("An update reads only indices. To use new catch, fit again.")
    before = members(assessment)
    return corrected(assessment, settings, before, new_values(before[0].problem, new), remarks)

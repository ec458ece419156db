"""A fit's tables as a reader sees them: headers in words, and numbers rounded."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from kafka_jax.basics.language import Translate
from kafka_jax.basics.remarks import number
from kafka_jax.problem.family import Family
from kafka_jax.report.labels import CELLS, COLUMNS, probability, quantity_labels
from kafka_jax.report.words import has_limit
from kafka_jax.storage.assessment import Assessment

_SHOWN = (
    "parameters", "comparison", "criteria", "weights", "decision", "forecast",
    "reference_points", "update", "update_indices", "residual_tests", "mohns_rho", "mase", "starts",
    "peels", "advice_sensitivity", "catch_options",
)  # fmt: skip
_DECIMALS = {
    **dict.fromkeys(("r_hat", "max_r_hat", "observed", "deterministic", "median", "mad"), 3),
    **dict.fromkeys(("bias", "autocorrelation", "normality", "runs", "weight", "weight_used"), 3),
    **dict.fromkeys(("rho", "mase", "objective"), 2),
    **dict.fromkeys(("aic", "aicc", "waic", "loo", "log_likelihood", "exact_log_likelihood"), 1),
    **dict.fromkeys(("ess", "min_ess", "stock_change_percent", "catch_change_percent"), 0),
}


class Cells(NamedTuple):
    columns: list[str]
    rows: list[list[str]]


def shown_tables(assessment: Assessment, translate: Translate) -> dict[str, Cells]:
    tables = {name: assessment.tables[name] for name in _SHOWN if name in assessment.tables}
    tables["runs"] = pd.DataFrame(assessment.summary["runs"])
    if "peels" in tables:
        tables["peels"] = tables["peels"].query("failure != ''")
    if "criteria" in tables:
        tables["criteria"] = tables["criteria"][
            tables["criteria"]["method"] == assessment.runs[0].method
        ].rename(columns={"weight": "weight_used"})
    if "decision" in tables and assessment.tables["advice"]["rule"].iloc[0] == "catch":
        tables["decision"] = tables["decision"].drop(columns="advised")
    if "decision" in tables and not has_limit(assessment):
        risks = ["p_below_limit_after", "p_below_limit_ever"]
        tables["decision"] = tables["decision"].drop(columns=risks)
    if "catch_options" in tables:
        tables["catch_options"] = tables["catch_options"].drop(columns="year")
    if "advice_sensitivity" in tables:  # The status says as much, and the page is narrow.
        shown = tables["advice_sensitivity"].drop(columns="stock_over_trigger", errors="ignore")
        tables["advice_sensitivity"] = shown
    if "update" in tables:
        chief = ["tac", "catch", assessment.tables["advice"]["measure"].iloc[0]]
        tables["update"] = tables["update"][tables["update"]["quantity"].isin(chief)]
    return {
        name: cells(table, translate, assessment.family)
        for name, table in tables.items()
        if len(table)
    }


def cells(table: pd.DataFrame, translate: Translate, family: Family) -> Cells:
    """A model or method that every row shares is left out, and so is an empty column."""
    same = [name for name in ("model", "method") if name in table and table[name].nunique() == 1]
    table = table.drop(columns=same).dropna(axis="columns", how="all")
    columns = [str(column) for column in table.columns]
    words = CELLS | {"quantity": quantity_labels(family)}
    rows = [
        [
            _cell(column, value, words.get(column, {}), translate)
            for column, value in zip(columns, row, strict=True)
        ]
        for row in table.to_dict("split")["data"]
    ]
    return Cells([_header(column, translate) for column in columns], rows)


def _header(column: str, translate: Translate) -> str:
    owner, _, end = column.rpartition("_")
    if owner and end in ("lower", "upper"):
        return f"{_header(owner, translate)}, {COLUMNS[end]}"
    return translate(COLUMNS[column]) if column in COLUMNS else column


def _cell(column: str, value: Any, words: Mapping[str, str], translate: Translate) -> str:
    if isinstance(value, bool):
        return translate("yes" if value else "no")
    if pd.isna(value):
        return "-"
    if column == "failure":
        return translate(value)
    if value in words:
        return translate(words[value])
    if not isinstance(value, float):
        return str(value)
    if column.startswith("p_") and column not in ("p_waic", "p_loo"):
        return translate(probability(value))
    return f"{value:z.{_DECIMALS[column]}f}" if column in _DECIMALS else number(value)

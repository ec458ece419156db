"""A fit in a few lines, for the terminal."""

import re
import textwrap
from collections.abc import Sequence

from kafka_jax.basics.remarks import number
from kafka_jax.report import words
from kafka_jax.report.headline import headlines
from kafka_jax.report.labels import quantity_labels
from kafka_jax.storage.assessment import Assessment

_WIDTH = 96


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def _wrapped(text: str, first: str = "") -> list[str]:
    """No line ends between a number's groups of thousands."""
    joined = re.sub(r"(?<=\d) (?=\d{3}\b)", "\0", text)
    lines = textwrap.wrap(joined, _WIDTH, initial_indent=first, subsequent_indent=" " * len(first))
    return [line.replace("\0", " ") for line in lines]


def summarise(assessment: Assessment) -> str:
    methods = ", ".join(dict.fromkeys(run.method for run in assessment.runs))
    verdict = "converged" if assessment.converged else "DID NOT CONVERGE. Do not use these numbers"
    lines = [f"{assessment.stock.name}: model {assessment.model}, by {methods}: {verdict}.", ""]
    lines += _aligned([("", "Year", "Estimate", "95% interval"), *headlines(assessment)])
    if (criteria := assessment.tables.get("criteria")) is not None:
        used = criteria[criteria["method"] == assessment.runs[0].method]
        shares = (f"{name} {w:.2f}" for name, w in zip(used["model"], used["weight"], strict=True))
        lines += ["", f"  Weights: {', '.join(shares)}"]
    if (comparison := assessment.tables.get("comparison")) is not None:
        lines += ["", "By method (all rows are in comparison.csv)"]
        columns = methods.split(", ")
        rows = comparison[comparison["model"] == assessment.runs[0].model].head(12)
        cells = [
            [row["parameter"], *(number(row[c]) for c in columns)] for _, row in rows.iterrows()
        ]
        lines += _aligned([["", *columns], *cells])
    if provisional := words.provisional(assessment):
        lines += ["", *_wrapped(provisional[0])]
        lines += [
            line for row in assessment.checks("fail") for line in _wrapped(row["check"], "  - ")
        ]
    status = words.status(assessment) if assessment.converged else []
    for sentences in (status, words.advice(assessment), words.verdict(assessment)):
        if sentences:
            lines += ["", *_wrapped(" ".join(sentences))]
    for verdict in ("fail", "warn"):
        for row in assessment.checks(verdict):
            remedy = f" {row['remedy']}" if verdict == "fail" else ""
            lines += _wrapped(f"{row['check']}. {row['finding']}{remedy}", f"  {verdict}  ")
    if (update := assessment.tables.get("update")) is not None:
        advised = update[update["year"] == update["year"].iloc[0]].to_dict("records")
        sides = [
            [
                quantity_labels(assessment.family)[r["quantity"]],
                str(r["year"]),
                number(r["old"]),
                number(r["new"]),
            ]
            for r in advised
        ]
        lines += ["", *_aligned([["In-season correction", "Year", "Old", "New"], *sides])]
    if warnings := [text for text in assessment.warnings if text not in assessment.failed_checks]:
        lines += ["", "Warnings"]
        for warning in warnings:
            lines += _wrapped(warning, "  - ")
    return "\n".join(lines)

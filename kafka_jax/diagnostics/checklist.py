"""Run the diagnostics that were asked for, and gather their verdicts in one list."""

from collections.abc import Callable
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from kafka_jax.diagnostics import sensitivity
from kafka_jax.diagnostics.checks import Check, Findings, judged
from kafka_jax.diagnostics.fishing_effect import fishing_effect
from kafka_jax.diagnostics.initial_depletion import other_starts
from kafka_jax.diagnostics.likelihood import against_particles
from kafka_jax.diagnostics.optima import refit_from, several_optima
from kafka_jax.diagnostics.posterior import posterior_checks
from kafka_jax.diagnostics.profiles import profiles
from kafka_jax.diagnostics.refits import Refitter
from kafka_jax.diagnostics.residuals import residual_tests
from kafka_jax.diagnostics.retrospective import hindcast, retrospective
from kafka_jax.diagnostics.unseen_fish import unseen_spawners
from kafka_jax.progress import Progress
from kafka_jax.remarks import listing
from kafka_jax.results.assessment import Assessment, rows_of
from kafka_jax.results.job import joined
from kafka_jax.results.labelling import with_run
from kafka_jax.results.restoring import with_settings
from kafka_jax.results.review_settings import DiagnosticsSettings, Part

_SHAPE_BAND = (0.1, 0.9)
_WIDEST_SPAN = 10.0
_MOST_REFITS = 2


def diagnose(
    assessment: Assessment, settings: DiagnosticsSettings, progress: Progress
) -> Assessment:
    """The assessment with these parts' tables added. Earlier parts' tables and checks stay.

    If a part meets an optimum that the fit missed, the fit takes it. It then has no advice, and
    its earlier parts are run again too.
    """
    refitter = Refitter(assessment)
    found = _run_parts(refitter, settings, progress)
    for _ in range(_MOST_REFITS):
        refit = refit_from(refitter, joined(one.leads for one in found.values()))
        if refit is None:
            break
        parts = [
            part for part in get_args(Part) if part in {*settings.parts, *assessment.diagnosed}
        ]
        refitter, settings = Refitter(refit), settings.model_copy(update={"parts": tuple(parts)})
        found = _run_parts(refitter, settings, progress)
    assessment = refitter.assessment

    tables = {name: table for one in found.values() for name, table in one.tables.items()}
    rows = [(part, *check) for part, one in found.items() for check in one.checks]
    tables["checklist"] = pd.DataFrame(rows, columns=["part", *Check._fields])
    added = with_run(
        assessment.runs[0], {n: t.reset_index(drop=True) for n, t in tables.items()}
    ).tables
    if (earlier := assessment.tables.get("checklist")) is not None:
        kept = earlier[~earlier["part"].isin(list(found))]
        added["checklist"] = pd.concat([added["checklist"], kept], ignore_index=True)
    return with_settings(
        replace(assessment, tables={**assessment.tables, **added}), diagnostics=settings
    )


def _run_parts(
    refitter: Refitter, settings: DiagnosticsSettings, progress: Progress
) -> dict[str, Findings]:
    parts: dict[str, Callable[[], Findings]] = {
        "residuals": lambda: residual_tests(refitter.assessment),
        "retrospective": lambda: retrospective(refitter, settings.peels, settings.rho_band),
        "hindcast": lambda: hindcast(refitter, settings.peels),
        "leave_one_out": lambda: sensitivity.leave_one_out(refitter),
        "starts": lambda: sensitivity.starting_values(refitter, settings.starts),
        "profiles": lambda: profiles(refitter),
        "terminal": lambda: sensitivity.terminal_exploitation(
            refitter.members[0], settings.terminal_factors
        ),
        "posterior": lambda: posterior_checks(refitter),
        "fishing_effect": lambda: fishing_effect(refitter),
        "initial_depletion": lambda: other_starts(refitter),
        "likelihood": lambda: against_particles(refitter),
    }
    found = {"fit": Findings({}, _of_the_fit(refitter))}
    for part in settings.parts:
        progress(f"Diagnostics: {part.replace('_', ' ')}", None)
        found[part] = parts[part]()
    return found


def _of_the_fit(refitter: Refitter) -> list[Check]:
    assessment = refitter.assessment
    main = assessment.runs[0]
    failed = [f"{run.model} ({run.method})" for run in assessment.runs if run.failures]
    ends = pd.concat([rows_of(assessment.states, main), rows_of(assessment.parameters, main)])
    finite = bool(np.isfinite(ends[["lower", "upper"]].to_numpy()).all())
    checks = [
        judged(
            "Convergence",
            not failed,
            "warn",
            f"The main fit converged, but not {listing(failed)}."
            if failed
            else "The fit converged.",
            "See the warnings for the parameter at fault.",
        ),
        judged(
            "Finite variances",
            finite,
            "fail",
            "Every estimate has an interval." if finite else "Some estimates have no interval.",
            "Use the likelihood, or give the loose parameters priors.",
        ),
    ]
    if not refitter.problem.is_production:
        return checks + unseen_spawners(refitter.members[0])
    shape = rows_of(assessment.parameters, main, parameter="bmsy_over_k")["estimate"].iloc[0]
    last = [
        rows_of(assessment.states, main, quantity=name).query("estimate > 0").iloc[-1]
        for name in refitter.quantities[:2]
    ]
    biomass, fishing = (row["upper"] / row["lower"] for row in last)
    return [
        *checks,
        *several_optima(refitter),
        judged(
            "Shape of the production curve",
            _SHAPE_BAND[0] <= shape <= _SHAPE_BAND[1],
            "fail",
            f"Bmsy/K is {shape:.2f}, and should lie between 0.1 and 0.9.",
            "Fix the curve's shape, or give it a narrower prior.",
        ),
        judged(
            "Width of the status intervals",
            max(biomass, fishing) <= _WIDEST_SPAN,
            "fail",
            f"B/Bmsy spans a factor of {biomass:.1f} and F/Fmsy of {fishing:.1f}. The limit is 10.",
            "The data say too little for advice. Add data, or priors that you can defend.",
        ),
    ]

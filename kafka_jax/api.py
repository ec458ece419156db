"""`fit`, `load` and `Fit`: the calls that join all the layers."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kafka_jax._xla.runtime import computing
from kafka_jax.basics.messages import say
from kafka_jax.basics.progress import progress_display
from kafka_jax.basics.remarks import Remarks
from kafka_jax.basics.settings import suggestion, validated
from kafka_jax.data import Stock
from kafka_jax.data.reading import read_indices
from kafka_jax.data.sense import doubts
from kafka_jax.errors import InputError
from kafka_jax.fitting.restoring import members, setup_of
from kafka_jax.fitting.running import assess
from kafka_jax.problem.model import Model, ModelPart
from kafka_jax.storage.assessment import Assessment
from kafka_jax.storage.folders import csv_bytes, json_bytes, write_folder
from kafka_jax.storage.model_files import ModelFile, RunSettings, Setup, find_model
from kafka_jax.storage.review_settings import AdviceSettings, DiagnosticsSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


class Fit(Assessment):
    """A fitted assessment. `tables` holds every table by the name of its CSV file."""

    def to_arviz(
        self, method: str | None = None, model: str | None = None, *, source: str | None = None
    ) -> "xr.DataTree":
        """The draws in ArviZ's layout, with the groups that its checks of a model need.

        `method` and `model` choose a run other than the main one. For map and ga the draws are
        the Laplace approximation's. `observed_data` and `posterior_predictive` hold one value a
        year: that of `source` where it has one, and else of the longest source that has.

        >>> import kafka_jax as kj
        >>> stock, _, model = kj.simulate(seed=1)
        >>> kj.fit(stock, model).to_arviz()["posterior_predictive"]["indices"].dims
        ('chain', 'draw', 'year')
        """
        from kafka_jax.fitting.predictive import checking_groups
        from kafka_jax.storage.posterior import posterior_tree

        for run in self.runs:
            if method in (None, run.method) and model in (None, run.model):
                tree = posterior_tree(self, run)
                with computing():
                    for name, group in checking_groups(self, run, source).items():
                        tree[name] = group
                return tree
        held = ", ".join(f"{run.model} by {run.method}" for run in self.runs)
        raise InputError(f"This fit has no such run. It has: {held}.")

    def diagnose(self, *parts: str, progress: bool | None = None, **settings: Any) -> "Fit":
        """This fit with diagnostics added to its tables, and their verdicts in "checklist".

        Parts: residuals, retrospective, hindcast, leave_one_out, starts, profiles, terminal,
        posterior, fishing_effect, initial_depletion and likelihood; all by default. Settings are
        those of [diagnostics], such as `peels=3`. If a part meets an optimum that the fit missed,
        the result holds the fit that takes it, and a note says so.
        """
        from kafka_jax.diagnostics.checklist import diagnose

        earlier = setup_of(self).run.diagnostics or DiagnosticsSettings()
        given = earlier.model_dump(exclude={"parts"} if self.diagnosed else None)
        chosen = validated(
            DiagnosticsSettings, given | settings | ({"parts": parts} if parts else {}), "diagnose"
        )
        with computing(), progress_display(progress) as display:
            diagnosed = diagnose(self, chosen, display)
            if "advice" not in self.tables or "advice" in diagnosed.tables:
                return _reviewed(diagnosed)
        # The fit has moved to another optimum, and its advice must follow.
        kept = {name: self.tables[name] for name in ["update_indices"] if name in self.tables}
        return Fit(**vars(replace(diagnosed, tables={**diagnosed.tables, **kept}))).advise()

    def advise(self, **settings: Any) -> "Fit":
        """This fit with a catch limit, a forecast and a decision table added to its tables.

        Settings are those of [advice], such as `rule="ramp"`. They go on top of those given
        before, here or in the model file. None restores a default.
        """
        from kafka_jax.advice.advising import advise
        from kafka_jax.advice.futures import Basis
        from kafka_jax.advice.updating import corrected

        given = (setup_of(self).run.advice or AdviceSettings()).model_dump(exclude_defaults=True)
        if settings.get("rule", "catch") != "catch":
            given.pop("catch", None)
        chosen = validated(AdviceSettings, given | settings, "advise")
        with computing():
            if (added := self.tables.get("update_indices")) is not None:
                return _reviewed(corrected(self, chosen, added, Remarks()))
            return _reviewed(advise(self, chosen, Basis(self, members(self)), Remarks()))

    def update(self, indices: "str | Path | pd.DataFrame", refit: bool | None = None) -> "Fit":
        """This fit with its advice corrected by new index values. "update" has the old beside it.

        `indices` is a file, or a table with a column for each index. Each update starts from the
        fit's own data. The model is fitted again, unless `refit` is false or it is cohort-paper:
        then only the filter takes the new values in.
        """
        from kafka_jax.advice.updating import update

        with computing():
            return _reviewed(update(self, read_indices(indices, setup_of(self).run.data), refit))

    def figure(self, name: str, cohort: int | None = None, lang: str = "en") -> "Figure":
        """One of the report's figures, as a matplotlib object. "cohort" takes a cohort's number."""
        from kafka_jax.basics.language import translator
        from kafka_jax.report.figures import draw

        return draw(self, name, translator(lang), cohort)

    def check_likelihood(self, particles: int = 20_000) -> "pd.DataFrame":
        """Each production model's sigma-point log likelihood, beside a particle filter's."""
        with computing():
            return self.family.check_likelihood(self, particles)

    def save(self, folder: str | Path, lang: str = "en") -> list[Path]:
        """Write the tables, settings, fit.nc and the report, in place of any earlier fit there.

        Returns the new names of earlier files that had been edited, and so were kept.
        """
        return write_folder(Path(folder), self._files(lang))

    def _files(self, lang: str) -> dict[str, bytes]:
        from kafka_jax.report.page import render
        from kafka_jax.storage.netcdf import to_netcdf
        from kafka_jax.storage.workbooks import xlsx_bytes

        page, figures = render(self, lang)
        return {
            **{f"figures/{name}.svg": drawing for name, drawing in figures.items()},
            **{f"{name}.csv": csv_bytes(table) for name, table in self.tables.items()},
            "results.xlsx": xlsx_bytes(self.tables),
            "summary.json": json_bytes(self.summary),
            "model.toml": self.model_file.encode(),
            "fit.nc": to_netcdf(self),
            "report.html": page.encode(),
        }

    def _repr_html_(self) -> str:
        from kafka_jax.report.page import render_summary

        return render_summary(self)

    def __repr__(self) -> str:
        from kafka_jax.report.text import summarise

        return summarise(self)


def _reviewed(assessment: Assessment) -> Fit:
    """With its advice checked, and marked as provisional if any check has failed."""
    from kafka_jax.diagnostics.of_advice import review_advice

    return Fit(**vars(review_advice(assessment) if "advice" in assessment.tables else assessment))


def fit(
    stock: Stock,
    model: str | Path | Model | ModelPart | ModelFile | None = None,
    method: str | Sequence[str] | None = None,
    *,
    seed: int | None = None,
    device: str | None = None,
    progress: bool | None = None,
    **engines: dict[str, object],
) -> Fit:
    """Fit a model, given as a name, a model file's path or an object. The data choose otherwise.

    `method` is "map", "ga", "nuts" or several of them. Engine settings are named as in a model
    file: `nuts={"draws": 2000}`. Arguments win over the model file. Progress is shown for ga
    and nuts in a terminal or notebook, unless `progress` says otherwise.

    A fit that fails to converge is returned, with `converged` false and the cause in `warnings`.
    """
    if not isinstance(stock, Stock):
        raise InputError("fit takes a Stock. Get one from read(path), or build it with Stock(...).")
    file = None
    if isinstance(model, ModelPart):
        model = model.as_model()
    if isinstance(model, Model):
        setup = Setup(model, RunSettings())
    else:
        file = model if isinstance(model, ModelFile) else find_model(model)
        setup = file.for_stock(stock)
    setup = replace(setup, run=_overridden(setup.run, method, seed, engines))
    if progress is None and setup.run.method in (None, ["map"]):
        progress = False
    with computing(device), progress_display(progress) as display:
        try:
            assessment = assess(stock, setup, display)
        except InputError as error:
            if file and file.model_settings and not str(error).startswith(stock.name):
                raise InputError(f"{file.place}: {error}") from None
            raise
    for doubt in doubts(stock):  # A stock that was read from files has them already.
        assessment.remarks.warn(doubt)
    if file and file.name is None:
        assessment.remarks.notes.insert(0, say("The data chose the {} model.", setup.model.name))
    return Fit(**vars(assessment))


def _overridden(
    run: RunSettings,
    method: str | Sequence[str] | None,
    seed: int | None,
    engines: dict[str, dict[str, object]],
) -> RunSettings:
    given = run.model_dump()
    for engine, settings in engines.items():
        if engine not in ("map", "ga", "nuts") or not isinstance(settings, dict):
            known = ("method", "seed", "device", "progress", "map", "ga", "nuts")
            raise InputError(
                f"fit: '{engine}' is not a dict of an engine's settings, such as "
                f"nuts={{'draws': 2000}}. {suggestion(engine, known)}"
            )
        given[engine] |= settings
    given |= {
        key: value for key, value in {"method": method, "seed": seed}.items() if value is not None
    }
    return validated(RunSettings, given, "fit")


def load(folder: str | Path) -> Fit:
    """A saved fit, from its folder or its fit.nc."""
    from kafka_jax.storage.netcdf import from_netcdf

    path = Path(folder)
    return Fit(**vars(from_netcdf(path if path.is_file() else path / "fit.nc")))

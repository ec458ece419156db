"""The simulate and demo commands."""

from pathlib import Path

import numpy as np
import tomli_w

from kafka_jax.api import Fit
from kafka_jax.cli.fitting import Request, fit_files
from kafka_jax.errors import InputError
from kafka_jax.folders import csv_bytes, write_folder
from kafka_jax.models.operating import OperatingModel
from kafka_jax.results.assessment import rows_of
from kafka_jax.results.setup import model_toml
from kafka_jax.settings import validated
from kafka_jax.settings_file import FORMAT_VERSION
from kafka_jax.studies.simulation import Simulation, simulate


def write_simulation(folder: Path, seed: int, assignments: list[str]) -> Simulation:
    for assignment in assignments:
        if "=" not in assignment:
            raise InputError(f"--set {assignment}: write NAME=VALUE, such as catch_sd=0.7.")
    given = dict(assignment.replace(" ", "").split("=", 1) for assignment in assignments)
    settings = validated(OperatingModel, given, "--set")
    simulation = simulate(settings, seed)
    used = {"format_version": FORMAT_VERSION, "seed": seed, **settings.model_dump()}
    header = "# What the assessor is taken to know: the true biology and catchabilities.\n\n"
    texts = {
        **simulation.stock.to_csv_texts(),
        "model.toml": header + model_toml(simulation.model),
        "truth/settings.toml": tomli_w.dumps(used),
    }
    files = {name: text.encode() for name, text in texts.items()}
    write_folder(folder, files | {"truth/truth.csv": csv_bytes(simulation.truth.reset_index())})
    return simulation


def run_demo(request: Request) -> Fit:
    fraction = OperatingModel().reported_fraction
    print(f"A simulated stock, of whose catch about {fraction:.0%} is reported.\n")
    data = request.out / "simulated-stock"
    truth = write_simulation(data, request.seed or 0, []).truth["abundance"].to_numpy()
    fit = fit_files(data, str(data / "model.toml"), request)
    print("\nAgainst the true stock, over all years:")
    for quantity, label in (
        ("abundance_uncorrected", "cohort analysis"),
        ("abundance", "corrected"),
    ):
        estimate = rows_of(fit.states, fit.runs[0], quantity=quantity)["estimate"].to_numpy()
        error = estimate / truth - 1
        print(f"  {label:16} bias {np.median(error):+.0%}, usual miss {np.median(abs(error)):.0%}")
    return fit

"""The fit command: from files to a folder of results."""

from pathlib import Path

from kafka_jax import api
from kafka_jax.data import read
from kafka_jax.folders import check_writable
from kafka_jax.results.setup import find_model

_ALWAYS_WRITTEN = (
    "states.csv", "parameters.csv", "summary.json", "model.toml", "fit.nc", "report.html",
)  # fmt: skip


def fit_files(
    data: Path,
    model: str | None,
    methods: list[str] | None,
    seed: int | None,
    out: Path,
    device: str | None,
) -> api.Fit:
    file = find_model(model)
    stock = read(data, file.run.data)
    check_writable(out, _ALWAYS_WRITTEN)
    fit = api.fit(stock, file, methods or None, seed=seed, device=device, progress=True)
    kept = fit.save(out)
    print(fit)
    for path in kept:
        print(f"An earlier result that had been edited is kept as {path}")
    print(f"\nThe report is {out / 'report.html'}")
    return fit

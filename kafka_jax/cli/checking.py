"""The check command: the data as understood, and what `fit` would say to them."""

import textwrap
from pathlib import Path
from typing import Any

from kafka_jax.data import Stock, describe, read
from kafka_jax.errors import InputError
from kafka_jax.models.vetting import VETTERS
from kafka_jax.remarks import Remarks
from kafka_jax.settings_file import read_options, read_toml
from kafka_jax.suitability import NEEDS, families

_MODELS = {
    "cohort": ("cohort", "cohort"),
    "cohort-paper": ("cohort", "cohort-paper"),
    "production": (
        "production",
        "production, schaefer, fox, pella-tomlinson, ricker, deriso-schnute",
    ),
    "particle": ("particle", "particle"),
}


def check_files(data: Path, model: Path | None) -> None:
    """Raises the refusal that `fit` would give with the same arguments."""
    stock = read(data, read_options(model) if model else None)
    print(describe(stock), flush=True)
    settings: dict[str, Any] = read_toml(model) if model else {}
    allowed = families(stock)
    chosen = str(settings.get("model", next(iter(allowed), "")))
    has_settings = model is not None and bool(settings.keys() - {"data"})

    verdicts: dict[str, Remarks | InputError] = {}
    for name, (family, _) in _MODELS.items():
        if family in allowed and not (has_settings and name == chosen):
            verdicts[name] = _verdict(stock, name)
    if has_settings and model is not None and chosen:
        verdicts[chosen] = _verdict(stock, model)

    print("\nWhat can be fitted")
    for name, (family, shown) in _MODELS.items():
        verdict = verdicts.get(name)
        answer = "yes" if isinstance(verdict, Remarks) else f"no. {verdict}"
        print(f"  {shown}: {answer if verdict else f'no, it needs {NEEDS[family]}'}")
    if isinstance(verdict := verdicts.get(chosen), InputError):
        raise verdict
    if verdict is not None:
        how = "With this model file" if "model" in settings else "Without --model"
        print(f"  {how}, {chosen} is fitted.")
        for warning in verdict.warnings:
            print(textwrap.fill(warning, 100, initial_indent="  - ", subsequent_indent="    "))


def _verdict(stock: Stock, model: str | Path) -> Remarks | InputError:
    try:
        if isinstance(model, str) and model in VETTERS:
            return VETTERS[model](stock)
        # These import JAX, which takes a few seconds.
        from kafka_jax.advice.policy import check_before_fit
        from kafka_jax.results.running import rehearse
        from kafka_jax.results.setup import find_model
        from kafka_jax.runtime import computing

        setup = find_model(model).for_stock(stock)
        with computing():
            problems, remarks = rehearse(stock, setup)
        if problems and setup.run.advice:
            check_before_fit(setup.run.advice, problems[0])
        return remarks
    except InputError as error:
        return error

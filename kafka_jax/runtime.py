"""Where and in what precision JAX computes, without touching the user's own settings."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, wraps
from typing import Any, TypeVar

import jax

from kafka_jax.errors import InputError
from kafka_jax.settings import suggestion

_In = TypeVar("_In")
_Out = TypeVar("_Out")


@contextmanager
def computing(device: str | None = None) -> Iterator[None]:
    """Float64 on "cpu" or "gpu", or on JAX's own choice. Put it around every entry point."""
    chosen = jax.default_device.value if device is None else _find(device)
    with jax.enable_x64(True), jax.default_device(chosen):
        yield


def _find(device: str) -> jax.Device:
    if device not in ("cpu", "gpu"):
        raise InputError(f"Unknown device '{device}'. {suggestion(device, ['cpu', 'gpu'])}")
    try:
        return jax.devices(device)[0]
    except RuntimeError:
        raise InputError(
            f"JAX finds no {device.upper()} on this machine. Use --device cpu. For an NVIDIA GPU "
            'on Linux or WSL, install the cuda extra: pip install ".[cuda]".'
        ) from None


@cache
def _compiler_options() -> dict[str, Any]:
    """Our programs are many small loops. On a CPU, lighter optimisation compiles them sooner and
    runs them no slower. An option that this version of XLA does not know is left out."""
    wanted: dict[str, Any] = {
        "xla_backend_optimization_level": 1,
        "xla_cpu_use_fusion_emitters": False,
    }
    known: dict[str, Any] = {}
    for name, value in wanted.items() if jax.default_backend() == "cpu" else ():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: 0).lower().compile({name: value})
            known[name] = value
    return known


def compiled(function: Callable[..., _Out], static: Sequence[str] = ()) -> Callable[..., _Out]:
    """`jax.jit` for a whole program, one that is not called from other traced code."""

    @cache
    def program() -> Callable[..., _Out]:
        return jax.jit(function, static_argnames=static, compiler_options=_compiler_options())

    @wraps(function)
    def call(*arguments: Any) -> _Out:
        return program()(*arguments)

    return call


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(function: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
    """`map` on every core. JAX's settings belong to a thread, so each gets the caller's."""
    device = jax.default_device.value

    def call(item: _In) -> _Out:
        with jax.enable_x64(True), jax.default_device(device):
            return jax.block_until_ready(function(item))

    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(call, items))
    finally:
        pool.shutdown(cancel_futures=True)

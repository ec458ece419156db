"""Where and in what precision JAX computes, without touching the user's own settings."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import jax

from kafka_jax.basics.settings import suggestion
from kafka_jax.errors import InputError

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


def current_device() -> jax.Device:
    chosen = jax.default_device.value
    return jax.devices(chosen)[0] if chosen is None or isinstance(chosen, str) else chosen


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

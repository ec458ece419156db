"""How our programs are compiled.

They are long chains of tiny operations. On a CPU, XLA runs each operation as a task of its own,
and the dispatch costs ten times the arithmetic. Marked as a "small call", a whole program
becomes one native function instead. The options belong to our programs alone, so the user's
other JAX code is compiled as before, and so is ours on any other device.
The mark is not a documented part of XLA, so setting KAFKA_JAX_PLAIN=1 turns it off.
"""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, wraps
from inspect import signature
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Jaxpr, jaxprs_in_params

_Out = TypeVar("_Out")

_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}

# With more numbers than this in its first argument, a program's steps are no longer tiny.
_SMALL = 5000

# Operations that call a library, which XLA cannot do from inside one native function.
_LIBRARY_CALLS = (
    "callback", "cholesky", "conv_", "debug", "eig", "ffi", "fft", "linear_solve", "lu", "qr",
    "sort", "svd", "top_k", "triangular_solve",
)  # fmt: skip


@cache
def _options() -> dict[str, Any]:
    """Those that this version of XLA knows."""
    known: dict[str, Any] = {}
    for name, value in _CPU_OPTIONS.items() if jax.default_backend() == "cpu" else ():
        with suppress(jax.errors.JaxRuntimeError):
            jax.jit(lambda: 0).lower().compile({name: value})
            known[name] = value
    return known


def _is_wanted() -> bool:
    return not os.environ.get("KAFKA_JAX_PLAIN")


def _operations(jaxpr: Jaxpr) -> Iterator[str]:
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        for inner in jaxprs_in_params(equation.params):
            yield from _operations(inner)


class _Packing(NamedTuple):
    """How a pytree lies in one vector of float64, which holds our integers and keys exactly."""

    structure: Any
    kinds: tuple[tuple[tuple[int, ...], Any], ...]

    def unpack(self, vector: Any) -> Any:
        leaves, at = [], 0
        for shape, kind in self.kinds:
            size = math.prod(shape)
            leaves.append(vector[at : at + size].reshape(shape).astype(kind))
            at += size
        return jax.tree.unflatten(self.structure, leaves)


def _pack(tree: Any, xp: ModuleType) -> tuple[Any, _Packing]:
    leaves, structure = jax.tree.flatten(tree)
    arrays = [xp.asarray(leaf) for leaf in leaves]
    vector = xp.concatenate([array.ravel() for array in arrays], dtype=float)
    return vector, _Packing(structure, tuple((array.shape, array.dtype) for array in arrays))


class _Sequence:
    """One function, compiled for one shape of arguments, from one vector to one vector.

    Passing a single vector is quicker than passing many small arrays. It is also what makes the
    mark safe: XLA aborts on a marked call that has an unused or empty argument.
    """

    def __init__(self, function: Callable[..., Any], arguments: _Packing, small: bool) -> None:
        @jax.jit
        def on_vectors(vector: jax.Array) -> jax.Array:
            packed: jax.Array
            packed, self._results = _pack(function(arguments.unpack(vector)), jnp)
            return packed

        def marked(vector: jax.Array) -> jax.Array:
            # A mark on a value lands on the call that made it.
            result: jax.Array = set_xla_metadata(
                on_vectors(vector), xla_cpu_small_call="true", inlineable="false"
            )
            return result

        vector = jax.ShapeDtypeStruct(
            (sum(math.prod(shape) for shape, _ in arguments.kinds),), float
        )
        names = set(_operations(on_vectors.trace(vector).jaxpr.jaxpr))
        if small and not any(
            name.startswith(_LIBRARY_CALLS) or "callback" in name for name in names
        ):
            # One native function cannot share a large operation among threads.
            options = _options() | {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
            with suppress(jax.errors.JaxRuntimeError):
                self._program = jax.jit(marked).lower(vector).compile(options)
                return
        self._program = on_vectors.lower(vector).compile(_options())

    def __call__(self, vector: np.ndarray) -> Any:
        return self._results.unpack(np.asarray(self._program(vector)))


def sequential(function: Callable[..., _Out], static: Sequence[str] = ()) -> Callable[..., _Out]:
    """Compile a long loop of small steps. It takes and returns NumPy arrays."""
    names = list(signature(function).parameters)
    programs: dict[Any, _Sequence] = {}
    locks: dict[Any, threading.Lock] = {}

    @wraps(function)
    def call(*arguments: Any) -> _Out:
        given = dict(zip(names, arguments, strict=True))
        constants = {name: given.pop(name) for name in static}
        vector, packing = _pack(given, np)
        device = jax.default_device.value or jax.devices()[0]
        key = device, packing, *constants.values()
        # Threads that need the same program wait for one of them to compile it.
        with locks.setdefault(key, threading.Lock()):
            if key not in programs:
                on_cpu = getattr(device, "platform", device) == "cpu"
                small = on_cpu and len(_pack(arguments[0], np)[0]) <= _SMALL and _is_wanted()
                programs[key] = _Sequence(lambda x: function(**x, **constants), packing, small)
        result: _Out = programs[key](vector)
        return result

    return call


def compiled(function: Callable[..., _Out], static: Sequence[str] = ()) -> Callable[..., _Out]:
    """`jax.jit` for a whole program, one that is not called from other traced code."""

    @cache
    def program() -> Callable[..., _Out]:
        return jax.jit(function, static_argnames=static, compiler_options=_options())

    @wraps(function)
    def call(*arguments: Any) -> _Out:
        return program()(*arguments)

    return call

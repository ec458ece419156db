"""How our programs are compiled.

They are long chains of tiny operations. On a CPU, XLA runs each operation as a task of its own,
and the dispatch costs ten times the arithmetic. Marked as a "small call", a whole program
becomes one native function instead. The options belong to our programs alone, so the user's
other JAX code is compiled as before, and so is ours on any other device.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, wraps
from inspect import signature
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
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


def _operations(jaxpr: Jaxpr) -> Iterator[str]:
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        for inner in jaxprs_in_params(equation.params):
            yield from _operations(inner)


def _as_one_function(function: Callable[..., _Out], static: Sequence[int]) -> Callable[..., _Out]:
    inner = jax.jit(function, static_argnums=static)

    @wraps(function)
    def whole(*arguments: Any) -> _Out:
        if sum(map(jnp.size, jax.tree.leaves(arguments[0]))) > _SMALL:
            return function(*arguments)
        names = set(_operations(inner.trace(*arguments).jaxpr.jaxpr))
        results, structure = jax.tree.flatten(inner(*arguments))
        if not any(name.startswith(_LIBRARY_CALLS) or name.endswith("callback") for name in names):
            # A mark on a value lands on the call that made it.
            results[-1] = set_xla_metadata(
                results[-1], xla_cpu_small_call="true", inlineable="false"
            )
        unflattened: _Out = structure.unflatten(results)
        return unflattened

    return whole


def compiled(
    function: Callable[..., _Out], static: Sequence[str] = (), sequential: bool = False
) -> Callable[..., _Out]:
    """`jax.jit` for a whole program, one that is not called from other traced code.

    `sequential` says that it is a long loop of small steps, and so best as one native function.
    """
    positions = [list(signature(function).parameters).index(name) for name in static]

    @cache
    def program() -> Callable[..., _Out]:
        fused = sequential and jax.default_backend() == "cpu"
        body = _as_one_function(function, positions) if fused else function
        return jax.jit(body, static_argnums=positions, compiler_options=_options())

    @wraps(function)
    def call(*arguments: Any) -> _Out:
        return program()(*arguments)

    return call

"""Compiled programs kept on disk, so that a later run neither traces nor compiles them.

The folder is the user's own cache, or KAFKA_JAX_CACHE; set that to "off" for none. It holds
machine code, so it is used only if no other user can write to it. Entries are written whole,
so processes may share it, and one that cannot be read or written is simply compiled again.
"""

import hashlib
import inspect
import os
import pickle
import platform
import secrets
import sys
import zlib
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.tree_util import PyTreeDef
from platformdirs import user_cache_path

from kafka_jax import _IMPORTED_AT

_MOST_BYTES = 500_000_000
# Their source or version is part of every key.
_TRUSTED = ("kafka_jax", "builtins", "jax", "jaxlib", "numpy", "numpyro", "optax")


def _folder() -> Path | None:
    given = os.environ.get("KAFKA_JAX_CACHE")
    if given == "off":
        return None
    folder = Path(given) if given else user_cache_path("kafka-jax", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    if sys.platform != "win32" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder


@cache
def _sources() -> list[Path]:
    return sorted(Path(__file__).parents[1].rglob("*.py"))


@cache
def _circumstances() -> bytes:
    """All else that a program depends on: our source, the libraries and this machine."""
    digest = hashlib.sha256()
    for path in _sources():
        digest.update(path.read_bytes())
    libraries = [jax.__version__, np.__version__, *map(version, ("jaxlib", "optax", "numpyro"))]
    machine = [platform.node(), platform.machine(), sys.version, os.environ.get("XLA_FLAGS")]
    with suppress(OSError), Path("/proc/cpuinfo").open("rb") as lines:
        digest.update(
            next((line for line in lines if line.startswith((b"flags", b"Features"))), b"")
        )
    digest.update(repr([libraries, machine]).encode())
    return digest.digest()


def _path(description: str) -> Path | None:
    if (folder := _folder()) is None:
        return None
    # After an upgrade under a running process, the files are no longer the code that runs.
    try:
        if any(path.stat().st_ctime > _IMPORTED_AT for path in _sources()):
            return None
    except OSError:
        return None
    return folder / f"{hashlib.sha256(_circumstances() + description.encode()).hexdigest()}.program"


def holds_only_our_code(value: Any) -> bool:
    """The user's own functions and classes may be edited, and the key would not show it."""
    if isinstance(value, PyTreeDef):
        node = value.node_data()
        return holds_only_our_code([*(node or ()), *value.children()])
    kind = value if isinstance(value, type) or inspect.isfunction(value) else type(value)
    if kind.__module__.partition(".")[0] not in _TRUSTED:
        return False
    if kind is value:
        return isinstance(value, type) or value.__closure__ is None
    if is_dataclass(value):
        return holds_only_our_code([getattr(value, field.name) for field in fields(value)])
    if isinstance(value, dict):
        return holds_only_our_code([*value.keys(), *value.values()])
    if isinstance(value, tuple | list | frozenset):
        return all(map(holds_only_our_code, value))
    return " at 0x" not in repr(value)


def fetch(description: str, device: jax.Device) -> tuple[jax.stages.Compiled, Any] | None:
    """The program, and what was stored with it."""
    if (path := _path(description)) is None:
        return None
    try:
        (code, arguments, results), extra = pickle.loads(zlib.decompress(path.read_bytes()))
        program = serialize_executable.deserialize_and_load(
            code, arguments, results, backend=device.client, execution_devices=[device]
        )
    except Exception:
        return None
    with suppress(OSError):
        path.touch()
    return program, extra


def keep(description: str, program: jax.stages.Compiled, extra: Any) -> None:
    if (path := _path(description)) is None:
        return
    with suppress(Exception):
        content = zlib.compress(pickle.dumps((serialize_executable.serialize(program), extra)), 1)
        # Not by tempfile, which on Windows retries for hours in a folder that it may not write to.
        partial = path.with_stem(secrets.token_hex(16))
        partial.write_bytes(content)
        partial.replace(path)
        _prune(path.parent)


def _prune(folder: Path) -> None:
    """The longest unused go first."""
    entries = [(path.stat(), path) for path in folder.glob("*.program")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)

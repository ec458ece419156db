"""Compiled programs kept on disk, so that a later run neither traces nor compiles them.

The folder is the user's own cache, or KAFKA_JAX_CACHE; set that to "off" for none. It holds
machine code, so it is used only if no other user can write to it. Entries are written whole,
so processes may share it, and one that cannot be read or written is simply compiled again.
"""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from platformdirs import user_cache_path

from kafka_jax import _IMPORTED_AT

_MOST_BYTES = 500_000_000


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


def _sources() -> list[Path]:
    return sorted(Path(__file__).parent.rglob("*.py"))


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
    """A description with an address in it stands for the user's own code, which may change."""
    if " at 0x" in description or (folder := _folder()) is None:
        return None
    # After an upgrade under a running process, the files are no longer the code that runs.
    if any(path.stat().st_ctime > _IMPORTED_AT for path in _sources()):
        return None
    return folder / f"{hashlib.sha256(_circumstances() + description.encode()).hexdigest()}.program"


def fetch(description: str, device: jax.Device) -> tuple[jax.stages.Compiled, Any] | None:
    """The program, and what was stored with it."""
    if (path := _path(description)) is None:
        return None
    try:
        (code, arguments, results), extra = pickle.loads(zlib.decompress(path.read_bytes()))
        program = serialize_executable.deserialize_and_load(
            code, arguments, results, execution_devices=[device]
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
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".program", delete=False) as file:
            file.write(content)
        Path(file.name).replace(path)
        _prune(path.parent)


def _prune(folder: Path) -> None:
    """The longest unused go first."""
    entries = [(path.stat(), path) for path in folder.glob("*.program")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)

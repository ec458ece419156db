"""The wall time of whole commands, with an empty cache of compiled programs and then again.

python benchmarks/commands.py [DATA ...]

A floor is the time that Python takes to import JAX, pandas and matplotlib, measured in the same
run."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PACKAGE = Path(__file__).parent.parent.resolve() / "kafka_jax"
ALBACORE = PACKAGE / "examples" / "albacore.csv"
FLOOR = ["-c", "import jax.numpy, pandas, matplotlib.figure; jax.numpy.zeros(1)"]


def seconds(folder: str, *arguments: object) -> float:
    environment = os.environ | {"KAFKA_JAX_CACHE": str(Path(folder, "cache"))}
    command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - began


def main(*data: str) -> None:
    compileall.compile_dir(PACKAGE, quiet=1)  # As pip does when it installs the package.
    commands = [
        *(["fit", Path(path).resolve()] for path in data),
        ["fit", ALBACORE, "--model", "schaefer"],
        ["demo"],
        ["check", ALBACORE],
        ["--help"],
    ]
    for arguments in commands:
        with tempfile.TemporaryDirectory() as folder:
            floors, times = [], []
            for _ in range(3):
                floors.append(seconds(folder, *FLOOR))
                times.append(seconds(folder, "-m", "kafka_jax", *arguments))
        floor, first, again = statistics.median(floors), times[0], statistics.mean(times[1:])
        print(
            *(getattr(one, "name", one) for one in arguments),
            f": {first:.1f} s ({first / floor:.1f} floors), "
            f"again {again:.1f} s ({again / floor:.1f}); the floor is {floor:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

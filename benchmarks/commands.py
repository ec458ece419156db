"""The wall time of whole commands, with an empty cache of compiled programs and then again.

python benchmarks/commands.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ALBACORE = Path(__file__).parent.parent.resolve() / "kafka_jax" / "examples" / "albacore.csv"


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:

        def seconds(cache: str, *arguments: object) -> float:
            command = [sys.executable, "-m", "kafka_jax", *map(str, arguments)]
            environment = os.environ | {"KAFKA_JAX_CACHE": str(Path(scratch, cache))}
            began = time.perf_counter()
            subprocess.run(command, cwd=scratch, env=environment, capture_output=True, check=True)
            return time.perf_counter() - began

        seconds("other", "simulate", "similar", "--production", "--set", "years=26")
        for name, cache, arguments in [
            ("--help", "a", ["--help"]),
            ("check", "a", ["check", ALBACORE]),
            ("fit albacore, schaefer", "a", ["fit", ALBACORE, "--model", "schaefer"]),
            ("then a similar stock", "a", ["fit", "similar", "--model", "schaefer"]),
            ("fit albacore, four models", "b", ["fit", ALBACORE]),
            ("demo", "c", ["demo"]),
        ]:
            first, again = (seconds(cache, *arguments) for _ in range(2))
            print(
                f"{name:28} {first:5.2f} s, again {again:5.2f} s ({first / again:.1f}x)", flush=True
            )


if __name__ == "__main__":
    main()

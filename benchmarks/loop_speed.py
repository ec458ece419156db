"""How long a closed loop takes once it is compiled, its memory, and how its limits replay.

python benchmarks/loop_speed.py DATA MODEL [--replicates 1000] [--rate 0.31] [--replays 3]
"""

import argparse
import tempfile
import time
from pathlib import Path

import pandas as pd
from memory import peak_gigabytes

import kafka_jax as kj


def replayed(
    out: Path, procedure: str, replicate: int, gap: int = 0, draws: int = 2000
) -> pd.DataFrame:
    """By year, the loop's limit beside that of a single fit to the same simulated data."""
    rows = pd.read_parquet(out / "chunks").query("procedure == @procedure and scenario == 0")
    limits = rows[rows["replicate"] == replicate].set_index("year")["tac"]
    folder = out / "replicates" / f"{procedure}-{replicate}"
    stock, single = kj.read(folder), {}
    for year in limits.index[gap:]:
        fit = kj.fit(stock.until(year - 1 - gap), folder / "model.toml")
        interim = {"interim_catch": limits.loc[year - gap : year - 1].tolist()} if gap else {}
        # With the default draws, a limit that the risk sets moves by some percent with the seed.
        advice = fit.advise(draws=draws, **interim).tables["advice"]
        single[year] = advice[["tac_reported", "set_by"]].iloc[0]
    return pd.DataFrame(single).T.assign(loop=limits).astype({"tac_reported": float})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("model")
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--rate", type=float)
    parser.add_argument("--replays", type=int, default=0)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        kj.fit(kj.read(given.data), given.model).save(folder / "fit")
        procedure = {"model": given.model, "advice": {"rate": given.rate} if given.rate else {}}
        design = {"fit": folder / "fit", "years": given.years, "procedures": {"own": procedure}}
        for name, replicates in (("first", 50), ("warm", given.replicates)):
            began, cpu = time.perf_counter(), time.process_time()
            scores = kj.evaluate(design | {"replicates": replicates}, folder / name)
            failed = scores.query("statistic == 'failed' and period == 'all'")["value"].item()
            print(
                f"{name}: {replicates} replicates in {time.perf_counter() - began:.1f} s "
                f"({time.process_time() - cpu:.1f} s of CPU), {failed:.2%} of fits failed, "
                f"peak {peak_gigabytes():.2f} GB",
                flush=True,
            )
        if given.replays:
            rows = pd.concat([replayed(folder / "warm", "own", n) for n in range(given.replays)])
            gaps = (rows["loop"] / rows["tac_reported"] - 1).abs().fillna(0.0)
            print(gaps.groupby(rows["set_by"]).agg(["count", "median", "max"]).round(4))


if __name__ == "__main__":
    main()

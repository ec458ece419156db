"""Run a grid into a folder, or resume it there, and summarise its chunks."""

import json
from importlib.metadata import version
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from kafka_jax.basics.progress import Progress
from kafka_jax.errors import InputError
from kafka_jax.storage.folders import check_writable, json_bytes, write_file
from kafka_jax.studies.design import Design
from kafka_jax.studies.scoring import Scoreboard
from kafka_jax.studies.workers import FORMAT_VERSION, estimator_for, locally, on_cluster

RECORD = "grid.json"
SUMMARIES = ("summary.csv", "timing.csv", "ranks.csv", "report.html")


def _claim(design: Design, out: Path) -> str:
    """Make the folder this grid's, or see that it is. Returns the release that began it."""
    record = out / RECORD
    check_writable(out, SUMMARIES if record.is_file() else [*SUMMARIES, RECORD, "chunks"])
    now = {
        "format_version": FORMAT_VERSION,
        "release": version("kafka-jax"),
        "identity": design.identity,
    }
    if not record.is_file():
        write_file(record, json_bytes(now | {"grid": design.grid.model_dump(mode="json")}))
        return version("kafka-jax")
    try:
        before = json.loads(record.read_bytes())
        changed = [
            key
            for key, value in before["grid"].items()
            if design.grid.model_dump(mode="json").get(key) != value
        ]
        same, release = before["identity"] == design.identity, str(before["release"])
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{record} is damaged, or not a grid's record. Choose another folder."
        ) from None
    if not same:
        raise InputError(
            f"{out} holds a grid that differs in {', '.join(changed) or 'the order of its keys'}, "
            "and results must not be mixed. Choose another folder, or restore the grid file."
        )
    return release


def _is_done(design: Design, path: Path) -> bool:
    """A damaged chunk is computed again."""
    try:
        return bool(
            pq.read_schema(pa.BufferReader(path.read_bytes())).metadata[b"grid"].decode()
            == design.identity
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def run_grid(
    design: Design, out: Path, scheduler: str | None, workers: int | None, progress: Progress
) -> None:
    if not (out / RECORD).is_file():  # Settings are checked before anything is written.
        progress("Preparing the estimators", None)
        for number in range(len(design.grid.estimators)):
            estimator_for(design, 0, number)
    release, chunks = _claim(design, out), design.chunks()
    waiting = [chunk for chunk in chunks if not _is_done(design, out / "chunks" / chunk.file_name)]
    if waiting and release != version("kafka-jax"):
        raise InputError(
            f"{out} was begun with kafka-jax {release}. Finish it with that, or choose another "
            "folder."
        )
    if not waiting:
        return
    stage = f"Fitting {sum(chunk.size for chunk in waiting):,} stocks"
    progress(stage, 0.0)
    results = (
        on_cluster(design, waiting, scheduler) if scheduler else locally(design, waiting, workers)
    )
    for done, (chunk, content) in enumerate(results, 1):
        write_file(out / "chunks" / chunk.file_name, content)
        progress(stage, done / len(waiting))


def summarise(design: Design, out: Path) -> dict[str, pd.DataFrame]:
    """Chunks are read in one order, so the sums do not depend on how the run went."""
    names = list(design.grid.estimators)
    summary, timing, ranks = [], [], []
    for (scenario, number), chunks in groupby(design.chunks(), lambda chunk: chunk[:2]):
        varied = {
            key: json.dumps(v) if isinstance(v, dict | list) else v
            for key, v in design.scenarios[scenario].items()
        }
        keys = {"scenario": scenario, **varied, "estimator": names[number]}
        board, seconds = Scoreboard(design.operating(scenario).years_without_index), []
        for chunk in chunks:
            table = pq.read_table(pa.BufferReader((out / "chunks" / chunk.file_name).read_bytes()))
            board.add(table.to_pandas())
            seconds.append(float(table.schema.metadata[b"seconds"]) / chunk.size)
        summary += [keys | row for row in board.rows()]
        # The median, since the first chunks also wait for compilation.
        timing.append(keys | {"seconds_a_fit": pd.Series(seconds).median()})
        for (quantity, period), tally in board.tallies.items():
            counts = enumerate(tally.ranks.tolist() if tally.ranks.any() else [], 1)
            ranks += [
                keys | {"quantity": quantity, "period": period, "tenth": n, "count": c}
                for n, c in counts
            ]
    tables = {"summary": pd.DataFrame(summary), "timing": pd.DataFrame(timing)}
    return tables | ({"ranks": pd.DataFrame(ranks)} if ranks else {})

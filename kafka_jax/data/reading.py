"""Reads a stock from a table or a folder."""

from pathlib import Path

import pandas as pd

from kafka_jax.data import lowestoft
from kafka_jax.data.context import Context
from kafka_jax.data.lowestoft_files import split_lines
from kafka_jax.data.options import ReadOptions
from kafka_jax.data.stock import Stock
from kafka_jax.data.text import decode, file_bytes


def read(path: str | Path, options: ReadOptions | None = None) -> Stock:
    path, context = Path(path), Context(options or ReadOptions())
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if file.suffix == ".csv":
            frame = pd.read_csv(file, index_col="year")
            if "catch" in frame:
                context.add("catch", frame[["catch"]], str(file))
                context.add_indices(frame.drop(columns="catch"), str(file))
            else:
                context.add(file.stem, frame, str(file))
        elif file.suffix == ".dat":
            lines = split_lines(decode(file_bytes(file), str(file), context))
            if table := lowestoft.table_from_name(file, lines):
                lowestoft.read_file(file, lines, table, context)
    return context.stock(path.stem, str(path))

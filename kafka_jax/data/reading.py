"""`read`: from a path to a Stock. It sorts the files by form and hands each to its reader."""

import os
import re
from pathlib import Path

import pandas as pd

from kafka_jax.data import limits, lowestoft, workbook
from kafka_jax.data.context import Context
from kafka_jax.data.delimited import split_text
from kafka_jax.data.grid import Grid
from kafka_jax.data.labels import legible
from kafka_jax.data.lowestoft_files import Line, split_lines
from kafka_jax.data.options import ReadOptions
from kafka_jax.data.stock import Stock
from kafka_jax.data.tables import assigned_table, read_grids
from kafka_jax.data.text import decode, file_bytes
from kafka_jax.errors import InputError

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", *workbook.SUFFIXES)
_NOT_DATA = re.compile(
    r"\.|~\$|(?:readme|licen[cs]e|makefile)|.*\.(?:md|rst|toml|json|ya?ml|ini|cfg|log|py|ipynb|r"
    r"|rmd|rdata|rds|jl|sh|bat|html?|pdf|docx?|odt|pptx?|png|jpe?g|svg|nc|zip|gz|db)$",
    re.IGNORECASE,
)
# Enough of a file to tell whether it is in the Lowestoft form.
_OPENING_CHARACTERS = 20_000


def read(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Stock:
    """Reads one table, a folder of tables, a workbook, or a Lowestoft folder or index file.

    Whatever is wrong with the data, or open to two readings, raises `InputError`.
    """
    return _read(Path(path), Context(options or ReadOptions()), {})


def read_indices(given: str | os.PathLike[str] | pd.DataFrame, options: ReadOptions) -> Stock:
    """Indices that come with no catch. Of the stock's `options`, only its names for them apply."""
    stand_in = pd.DataFrame({"catch": [0.0]}, index=[1])
    if isinstance(given, pd.DataFrame):
        return Stock(catch=stand_in, indices=given, name="The new indices")
    stock = _read(Path(given), Context(ReadOptions()), {"catch": stand_in})
    if not isinstance(options.indices, dict):
        return stock
    names = {column: name for name, column in options.indices.items()}
    tables = {name: table.rename(columns=names) for name, table in stock.to_tables().items()}
    return Stock.from_tables(tables, stock.metadata())


def _read(path: Path, context: Context, unless_given: dict[str, pd.DataFrame]) -> Stock:
    try:
        if path.is_dir():
            name = path.resolve().name
            _read_files(_data_files(path, context), None, context)
            if not context.tables and not context.warnings:
                raise InputError(
                    f"{path}: the folder holds no data. Put tables such as catch_at_age.csv, or "
                    "Lowestoft files, directly in it."
                )
        else:
            name = path.stem
            _read_files([path], path, context)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    for table, stand_in in unless_given.items():
        context.tables.setdefault(table, stand_in)
    return context.stock(legible(name), str(path), path if path.is_dir() else path.parent)


def _files_in(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.iterdir() if not path.is_dir())
    if len(files) > limits.TABLES:
        raise InputError(
            f"{folder}: past the limit of {limits.TABLES} files. Give the stock its own folder."
        )
    return files


def _data_files(folder: Path, context: Context) -> list[Path]:
    files = []
    for path in _files_in(folder):
        if context.names("ignore", *_names(path)):
            context.notes.append(f"{path} is ignored, as set.")
        elif not _NOT_DATA.match(path.name) or _assigned(path, context):
            files.append(path)
    return files


def _names(path: Path) -> tuple[str, str]:
    return legible(path.stem), legible(path.name)


def _assigned(path: Path, context: Context) -> str | None:
    return assigned_table(_names(path), context)


def _read_files(files: list[Path], given: Path | None, context: Context) -> None:
    """`given` is the file that the user named, if not a folder."""
    grids: list[Grid] = []
    texts: dict[Path, str] = {}
    for path in files:
        expected = given or path.suffix.lower() in _TABLE_SUFFIXES or _assigned(path, context)
        try:
            content = file_bytes(path)
            if workbook.is_workbook(content) and expected:
                only = context.option("sheet") if len(files) == 1 else None
                grids += workbook.read_sheets(content, path, only, context)
            else:
                texts[path] = decode(content, str(path), context)
        except InputError:
            if expected:
                raise
            context.notes.append(f"{path} is not a table, and is passed over.")

    openings = {path: split_lines(text[:_OPENING_CHARACTERS]) for path, text in texts.items()}
    listed = _from_index_file(openings, given, context)
    for path in listed or ():
        if path not in texts:
            texts[path] = decode(file_bytes(path), str(path), context)
    any_lowestoft = any(map(lowestoft.is_data_file, openings.values()))
    for path, text in texts.items():
        source, opening = str(path), openings.get(path, [])
        if listed and path in listed:
            lowestoft.read_file(path, split_lines(text), listed[path], context)
        elif listed is not None and lowestoft.listed_files(opening):
            continue
        elif lowestoft.is_data_file(opening) or lowestoft.is_damaged(path, opening, any_lowestoft):
            lines = split_lines(text)
            lowestoft.read_unlisted(path, lines, _assigned(path, context), listed, context)
        elif given or path.suffix.lower() in (".csv", ".tsv") or _assigned(path, context):
            grids.append(split_text(text, source, _names(path), context))
        elif not _has_numbers(text):
            context.notes.append(f"{path} is not a table, and is passed over.")
        elif path.suffix.lower() in _TABLE_SUFFIXES:
            grids.append(split_text(text, source, _names(path), context))
        else:
            context.warnings.append(f"{path} is not used. If it is a table, name it *.csv.")
    if given and any_lowestoft:
        context.warnings.append(
            f"Only {given} is read. To read the other Lowestoft files, give their folder."
        )
    read_grids(grids, context)


def _has_numbers(text: str) -> bool:
    return len(re.findall(r"\d\"?[ \t,;|]{1,20}\"?[\d.]", text[:_OPENING_CHARACTERS])) > 2


def _from_index_file(
    openings: dict[Path, list[Line]], given: Path | None, context: Context
) -> dict[Path, str] | None:
    """Which Lowestoft file is which table, if there is an index file to say so."""
    indexes = [path for path, lines in openings.items() if lowestoft.listed_files(lines)]
    if not indexes:
        return None
    if len(indexes) > 1:
        raise InputError(
            f"{indexes[0]} and {indexes[1]} are both Lowestoft index files. Give the path of "
            "the one to read, in place of the folder."
        )
    beside = _files_in(indexes[0].parent)
    listed = lowestoft.tables_from_index(indexes[0], openings[indexes[0]], beside, context)
    if given:
        listed |= {path: table for path in beside if (table := _assigned(path, context))}
        if "surveys" not in listed.values():
            listed |= lowestoft.surveys_beside(
                given, [p for p in beside if p not in listed], context
            )
    return listed

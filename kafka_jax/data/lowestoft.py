"""Finds which Lowestoft file is which table, from an index file or from the files' names."""

import re
from pathlib import Path

from kafka_jax.data import vocabulary
from kafka_jax.data.context import Context, plain
from kafka_jax.data.labels import quoted
from kafka_jax.data.lowestoft_files import (
    Line,
    parse_surveys,
    parse_table,
    survey_headers,
    table_header,
)
from kafka_jax.data.options import setting
from kafka_jax.data.quantities import INDEX_AT_AGE
from kafka_jax.errors import InputError
from kafka_jax.remarks import spans

# In the order of an index file. Names in words are of files that no model uses.
_INDEXED = {
    "catch": ("caton", "la", "ca"),
    "catch_at_age": ("canum", "cn"),
    "catch_weight_at_age": ("weca", "cw"),
    "weight_at_age": ("west", "sw"),
    "natural_mortality": ("natmor", "nm"),
    "maturity": ("matprop", "mo", "mat"),
    "fishing_before_spawning": ("fprop", "pf"),
    "mortality_before_spawning": ("mprop", "pm"),
    "fishing mortality on the oldest age": ("fold", "fo"),
    "fishing mortality in the last year": ("flast", "fn"),
    "surveys": ("survey", "surveys", "fleet", "tun", "tuning", "ef"),
}
_ENDINGS = _INDEXED | {
    "landings fraction": ("lf",),
    "landings weights": ("lw", "wela"),
    "landings numbers": ("lanum", "ln"),
    "discard weights": ("dw", "wedi"),
    "discard numbers": ("dinum", "dn"),
}
_SPAWNING_BIOMASS = -1


def is_data_file(lines: list[Line]) -> bool:
    """Whether a text begins as Lowestoft files do, rather than as a table with a header."""
    starts = [table_header(lines), *survey_headers(lines[:20])]
    return any(
        start is not None
        and len(lines[start].values()) == 2
        and (len(lines[start + 2].values()) == 1 or len(lines[start + 1].values()) == 4)
        and len(lines[start + 1].integers()) >= 2
        and lines[start + 1].integers()[0] < 1000
        and ((start > 0 and bool(lines[start - 1].values())) or len(lines[start + 1].values()) == 4)
        for start in starts
    )


def listed_files(lines: list[Line]) -> list[tuple[int, str | None]]:
    """The row and file name of each entry, if the lines are an index file; None for `****`."""
    if not 4 <= len(lines) <= 40:
        return []
    start = next((at + 1 for at in (1, 2, 0) if len(lines[at].integers()) == 1), len(lines))
    entries: list[tuple[int, str | None]] = []
    for line in lines[start:]:
        # Paths are often stale and from another system, so only the file's own name counts.
        name = re.split(r"[\\/]", line.text.strip().strip('",;'))[-1]
        if name.startswith("*"):
            entries.append((line.number, None))
        elif match := re.match(r"[^\t,;]{0,200}?\.[A-Za-z]\w{0,3}(?=\s|$)|[^\W\d][\w-]*$", name):
            entries.append((line.number, match[0]))
        else:
            break
    return entries if sum("." in (name or "") for _, name in entries) >= 2 else []


def tables_from_index(
    index: Path, lines: list[Line], files: list[Path], context: Context
) -> dict[Path, str]:
    entries = listed_files(lines)
    roles = list(_INDEXED)
    if 8 < len(entries) < len(roles):  # the two files of starting values are often left out
        roles = [*roles[: len(entries) - 1], "surveys"]
    roles += ["an extra entry"] * len(entries)
    replaced = context.options.tables or {}
    found: dict[Path, str] = {}
    for (row, name), role in zip(entries, roles, strict=False):
        if name is None or role in replaced or context.names("ignore", name, Path(name).stem):
            continue
        matches = [path for path in files if path.name == name]
        matches += [path for path in files if plain(path.name) == plain(name)]
        if matches:
            found[matches[0]] = f"{found[matches[0]]}+{role}" if matches[0] in found else role
        elif " " not in role:
            raise InputError(
                f"{index}, row {row}: {quoted(name)}, the {role}, is not beside the index file. "
                "Put it there, or write **** if there is none."
            )
    context.notes.append(f"{index}: a Lowestoft index file, which says which file is which.")
    return found


def table_from_name(path: Path, lines: list[Line] | None = None) -> str | None:
    """The table that a customary name such as `cn.dat` or `cod_canum.txt` stands for."""
    stem, suffix = path.stem.lower(), path.suffix.lower()[1:]
    if suffix in ("bak", "old", "orig") or suffix.endswith("~"):
        return None
    if lines is not None and survey_headers(lines[:20]):
        return "surveys"
    if any(suffix in own for own in _ENDINGS.values()):
        stem = suffix
    if stem in _ENDINGS:
        return stem
    endings = [(ending, table) for table, own in _ENDINGS.items() for ending in own]
    for ending, table in sorted(endings, key=lambda pair: -len(pair[0])):
        if stem.endswith(ending) or (len(ending) > 3 and ending in stem):
            # Two letters end many a word; a total catch must also be laid out as one.
            start = None if lines is None else table_header(lines)
            if table == "catch" and lines and start and lines[start + 2].integers()[0] != 5:
                return None
            return table
    return None


def is_damaged(path: Path, lines: list[Line], among_others: bool) -> bool:
    """Whether a file that does not begin as it should was still meant as a Lowestoft file."""
    if path.suffix.lower() in (".csv", ".tsv") or not table_from_name(path):
        return False
    customary = any(path.stem.lower() in endings for endings in _ENDINGS.values())
    headed = any(
        vocabulary.YEAR.begins(line.text)
        or vocabulary.AGE.begins(line.text)
        or "," in line.words[-1]
        for line in lines[:20]
    )
    opens_with_pairs = sum(len(line.integers()) == 2 for line in lines[1:4]) >= 2
    return not headed and (opens_with_pairs or (customary and among_others))


def surveys_beside(index: Path, files: list[Path], context: Context) -> dict[Path, str]:
    """Classic index files end before the surveys, whose file is then known by its name."""
    found = [
        path
        for path in files
        if table_from_name(path) == "surveys"
        and path.suffix.lower() not in (".csv", ".pdf", ".xlsx")
        and not context.names("ignore", path.name, path.stem)
    ]
    if len(found) > 1:
        example = setting(f'tables = {{ surveys = "{found[0].name}" }}')
        raise InputError(
            f"{index} lists no surveys, and {found[0].name} and {found[1].name} could both hold "
            f"them. To choose, {example}."
        )
    return dict.fromkeys(found, "surveys")


def read_unlisted(
    path: Path,
    lines: list[Line],
    assigned: str | None,
    listed: dict[Path, str] | None,
    context: Context,
) -> None:
    """Reads a file that no index file lists, as the settings or its name say."""
    table = assigned or table_from_name(path, lines)
    if table is None:
        example = setting(f'tables = {{ catch_at_age = "{path.name}" }}')
        context.warnings.append(
            f"{path} is a Lowestoft file whose name does not say what it holds, and is not used. "
            f"To use it, {example}, with the right table."
        )
    elif assigned or " " in table:
        read_file(path, lines, table, context)
    elif table in (context.options.tables or {}):
        context.notes.append(f"{path} is not used: `tables` names another {table}.")
    elif listed is not None and (table != "surveys" or table in listed.values()):
        context.warnings.append(f"{path} is not in the index file and is not used.")
    else:
        read_file(path, lines, table, context)


def read_file(path: Path, lines: list[Line], tables: str, context: Context) -> None:
    """Adds a file to the stock as each of `tables`, which are joined by `+`."""
    for table in tables.split("+"):
        if " " in table:
            context.notes.append(f"{path} ({table}) is not used.")
        elif table == "surveys":
            _add_surveys(path, lines, context)
        else:
            if table in ("indices", "index_info"):
                raise InputError(f"{path}: a Lowestoft file cannot be `{table}`. Use `surveys`.")
            frame = parse_table(lines, table, str(path), context)
            context.add(table, frame, str(path))
            context.notes.append(f"{path} is the {table}.")
            if table == "catch_at_age" and context.options.plus_group is None:
                context.plus_group = True
                context.notes.append(
                    f"Age {frame.columns[-1]} is taken as a plus group, as is the custom in "
                    f"Lowestoft files. If it is not, {setting('plus_group = false')}."
                )


def _add_surveys(path: Path, lines: list[Line], context: Context) -> None:
    names: set[str] = set()
    for title, timing, frame in parse_surveys(lines, str(path), context):
        name, copies = title, 1
        while name in names:
            copies += 1
            name = f"{title} ({copies})"
        names.add(name)
        first_age = int(frame.columns[0])
        if context.names("ignore", name):
            context.notes.append(f"{path}: survey {quoted(name)} is ignored, as set.")
            continue
        if first_age < _SPAWNING_BIOMASS:
            context.warnings.append(
                f"{path}: survey {quoted(name)} is not used: its age code {first_age} is unknown."
            )
            continue
        if first_age == _SPAWNING_BIOMASS:
            context.add_indices(frame.set_axis([name], axis="columns"), str(path))
            context.index_kind[name] = "ssb"
            meaning = "spawning biomass"
        else:
            context.add(INDEX_AT_AGE + name, frame, str(path))
            meaning = f"ages {spans(map(int, frame.columns))}"
        context.index_timing[name] = timing
        context.notes.append(f"{path}: {quoted(name)} is an index of {meaning}, per unit effort.")

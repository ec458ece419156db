"""Mikheyev's blind test: data are given out, and their truth is sealed until it is scored."""

import base64
import io
import json
import os
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt
from python_calamine import CalamineError

from kafka_jax.data import read
from kafka_jax.errors import InputError
from kafka_jax.folders import json_bytes
from kafka_jax.remarks import spans
from kafka_jax.studies.scoring import Scoreboard
from kafka_jax.studies.simulation import Simulation

FORMAT_VERSION = 1
SEALED = "truth.sealed.json"
HASH = "data-hash.json"
SHORTEST_PASSPHRASE = 8

_ENDS = ["estimate", "lower", "upper"]


def _cipher(passphrase: str, salt: bytes) -> AESGCM:
    return AESGCM(
        Scrypt(salt, length=32, n=2**16, r=8, p=1).derive(
            unicodedata.normalize("NFC", passphrase).encode()
        )
    )


def sealed_files(
    simulation: Simulation, settings: dict[str, Any], passphrase: str
) -> dict[str, bytes]:
    """The data, their hash, and the truth with its settings and seed, encrypted."""
    if len(passphrase) < SHORTEST_PASSPHRASE:
        raise InputError(f"The passphrase needs at least {SHORTEST_PASSPHRASE} characters.")
    fingerprint = simulation.stock.fingerprint()
    secret = {
        "data_hash": fingerprint,
        "settings": settings,
        "truth": simulation.truth.reset_index().to_dict("list"),
    }
    salt, nonce = os.urandom(16), os.urandom(12)
    parts = {
        "salt": salt,
        "nonce": nonce,
        "secret": _cipher(passphrase, salt).encrypt(nonce, json.dumps(secret).encode(), None),
    }
    return {
        **{name: text.encode() for name, text in simulation.stock.to_csv_texts().items()},
        HASH: json_bytes({"format_version": FORMAT_VERSION, "data_hash": fingerprint}),
        SEALED: json_bytes(
            {
                "format_version": FORMAT_VERSION,
                **{k: base64.b64encode(v).decode() for k, v in parts.items()},
            }
        ),
    }


def unseal(folder: Path, passphrase: str) -> dict[str, Any]:
    """The secret, once the data beside it are found to be those that were sealed."""
    path = folder / SEALED
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {stored['format_version']}. Upgrade kafka-jax."
            )
        salt, nonce, content = (
            base64.b64decode(stored[key]) for key in ("salt", "nonce", "secret")
        )
        secret: dict[str, Any] = json.loads(_cipher(passphrase, salt).decrypt(nonce, content, None))
    except InputError:
        raise
    except OSError:
        raise InputError(
            f"{path} cannot be read. Give the folder that simulate --seal wrote."
        ) from None
    except (InvalidTag, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} does not open: the passphrase is wrong, or the file was changed."
        ) from None
    if read(folder).fingerprint() != secret["data_hash"]:
        raise InputError(f"The data in {folder} are not those that were sealed. Restore them.")
    return secret


def score(secret: dict[str, Any], estimates: pd.DataFrame, place: str) -> pd.DataFrame:
    """`estimates` has year and estimate, and may have lower, upper, quantity, model and method."""
    truth = pd.DataFrame(secret["truth"]).set_index("year")
    truth = truth.assign(abundance_uncorrected=truth.get("abundance", np.nan)).dropna(axis=1)
    table = estimates.assign(**{end: np.nan for end in _ENDS if end not in estimates})
    if "quantity" not in table:
        table["quantity"] = "abundance" if "abundance" in truth else "biomass"
    table = table[table["quantity"].isin(truth.columns)]
    if table.empty:
        raise InputError(
            f"{place}: no quantity can be scored. Name one of: {', '.join(truth.columns)}."
        )
    keys, rows = [key for key in ("model", "method", "quantity") if key in table], []
    for labels, own in table.groupby(keys, sort=False, dropna=False):
        if len(repeated := own["year"][own["year"].duplicated()]):
            raise InputError(
                f"{place}: {labels[-1]} has two estimates in {spans(repeated)}. Keep one."
            )
        own = own.set_index("year").reindex(truth.index)
        if (lacking := ~(own["estimate"] > 0)).any():
            raise InputError(
                f"{place}: {labels[-1]} needs a positive estimate in {spans(truth.index[lacking])}."
            )
        board = Scoreboard(secret["settings"]["years_without_index"])
        board.add(
            own.assign(truth=truth[str(labels[-1])], converged=True, rank=np.nan).reset_index()
        )
        rows += [dict(zip(keys, labels, strict=True)) | row for row in board.rows()]
    return pd.DataFrame(rows)[[*keys, "period", "bias", "rmse", "coverage"]]


def read_estimates(path: Path) -> pd.DataFrame:
    """Another program's table. Its one column of numbers beside the year may have any name."""
    try:
        content = path.read_bytes()
        if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
            table = pd.read_excel(io.BytesIO(content), engine="calamine", dtype=str)
        else:
            text = content.decode(
                "utf-16" if content[:2] == b"\xff\xfe" else "utf-8-sig", "replace"
            )
            separator = max(",;\t", key=text.partition("\n")[0].count)
            table = pd.read_csv(io.StringIO(text), sep=separator, dtype=str)
            table = table if separator == "," else table.replace(r"(?<=\d),(?=\d)", ".", regex=True)
    except (OSError, ValueError, CalamineError) as error:
        raise InputError(f"{path} cannot be read as a table ({error}). Save it as CSV.") from None
    table = table.rename(columns=lambda name: str(name).strip().lower()).rename(
        columns={"год": "year"}
    )
    table = table.loc[:, ~table.columns.str.startswith("unnamed")].dropna(how="all")
    if len(table.columns) == 2 and "estimate" not in table:
        name = next((name for name in table.columns if name != "year"), "")
        table = table.rename(columns={name: "estimate"})
        if name in ("ssb", "biomass", "recruitment", "b_over_bmsy", "f_over_fmsy"):
            table["quantity"] = name
    if not {"year", "estimate"} <= set(table.columns) or table.columns.duplicated().any():
        raise InputError(
            f"{path} needs one column each of year and estimate, and may have lower and upper."
        )
    for name in ["year", *(end for end in _ENDS if end in table)]:
        numbers = pd.to_numeric(table[name], errors="coerce")
        if (bad := numbers.isna() & (table[name].notna() | (name == "year"))).any():
            raise InputError(
                f"{path}, row {bad.to_numpy().argmax() + 2}, column {name}: write a number there."
            )
        table[name] = numbers
    return table

import io
import json

import pandas as pd
import pytest
from support import ROOT

from kafka_jax.studies.blind import SEALED, unseal

PASSPHRASE = "минтай и треска"


@pytest.fixture
def sealed(command, tmp_path, monkeypatch):
    monkeypatch.setenv("KAFKA_JAX_PASSPHRASE", PASSPHRASE)
    folder = tmp_path / "blind"
    status, printed = command("simulate", folder, "--seal", "--production", "--set", "years=22")
    assert status == 0
    secret = unseal(folder, PASSPHRASE)
    given_out = printed + "".join(path.read_text() for path in folder.iterdir())
    assert str(secret["settings"]["seed"]) not in given_out
    assert f"{secret['truth']['biomass'][3]:.6f}"[:8] not in given_out
    return folder, pd.DataFrame(secret["truth"])


def scores(printed):
    return pd.read_csv(io.StringIO(printed.split("\n\n")[1]), sep=r"\s+").set_index(
        ["quantity", "period"]
    )


def test_any_programs_table_is_scored(command, sealed, tmp_path):
    folder, truth = sealed
    table = pd.DataFrame({"Year": truth["year"], "B": 1.25 * truth["biomass"]})
    table.to_csv(tmp_path / "theirs.csv", sep=";", decimal=",", index=False)
    status, printed = command("score", folder, tmp_path / "theirs.csv")
    assert status == 0
    assert scores(printed).loc["biomass", "with_index"][["bias", "rmse"]].tolist() == [0.25, 0.223]
    table[:-1].to_csv(tmp_path / "theirs.csv", index=False)
    assert "positive estimate in 22" in command("score", folder, tmp_path / "theirs.csv")[1]


def test_a_spreadsheets_habits_do_not_change_the_score(command, sealed, tmp_path):
    folder, truth = sealed
    rows = [f"{row.year};{2 * row.biomass:,.4f};1" for row in truth.itertuples()]
    text = "\r\n".join(["Оценки запаса", "", "Год;Estimate (t);cv", *rows])
    (tmp_path / "theirs.csv").write_text(text.replace(",", " ").replace(".", ","), "cp1251")
    printed = command("score", folder, tmp_path / "theirs.csv")[1]
    assert scores(printed).loc["biomass", "with_index"]["bias"] == 1
    truth.assign(lower=0)[["year", "biomass", "lower"]].to_csv(tmp_path / "half.csv", index=False)
    assert set(scores(command("score", folder, tmp_path / "half.csv")[1])["coverage"]) == {"-"}
    assert "cv" in printed.split("is not used")[0]
    assert command("score", folder, tmp_path / "absent.csv")[0] == 2


def test_our_own_states_are_scored(command, sealed, tmp_path):
    folder, out = sealed[0], tmp_path / "out"
    assert (
        command(
            "fit", folder, "--model", "schaefer", "--out", out, "--no-diagnostics", "--no-advice"
        )[0]
        == 0
    )
    assert (
        json.loads((out / "summary.json").read_bytes())["data_hash"]
        in (folder / "data-hash.json").read_text()
    )
    status, printed = command("score", folder, out / "states.csv")
    assert status == 0
    assert set(scores(printed).index.unique("quantity")) == {
        "biomass",
        "b_over_bmsy",
        "f_over_fmsy",
    }


def test_a_wrong_passphrase_or_changed_files_are_refused(command, sealed, tmp_path, monkeypatch):
    folder, truth = sealed
    estimates = tmp_path / "theirs.csv"
    truth[["year", "biomass"]].to_csv(estimates, index=False)
    data = next(folder.glob("*.csv"))
    data.write_text(data.read_text().replace("\n2,", "\n2,1", 1))
    assert "not those that were sealed" in command("score", folder, estimates)[1]
    monkeypatch.setenv("KAFKA_JAX_PASSPHRASE", "another one")
    assert "passphrase is wrong" in command("score", folder, estimates)[1]
    (folder / SEALED).write_text("[]")
    assert command("score", folder, estimates)[0] == 2
    monkeypatch.setenv("KAFKA_JAX_PASSPHRASE", "short")
    assert (
        "at least 8"
        in command("simulate", tmp_path / "other", "--seal", "--production", "--set", "years=22")[1]
    )


def test_every_sealed_format_still_opens():
    assert (
        unseal(ROOT / "tests" / "formats" / "sealed-1", "a test passphrase")["settings"]["seed"]
        == 3
    )

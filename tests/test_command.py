import json
import os
import re
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from support import ROOT

import kafka_jax as kj


@pytest.fixture
def simulated(command, tmp_path):
    folder = tmp_path / "запас 1"
    assert command("simulate", folder, "--seed", 2, "--set", "reported_fraction=0.5")[0] == 0
    return folder


def test_demo_corrects_the_stock(command, tmp_path):
    status, printed = command("demo", "--out", tmp_path)
    assert status == 0
    assert "Reported fraction" in printed
    assert re.search(r"\(TAC\) for 2025: [\d.]+ thousand t\n", printed)
    advice = pd.read_csv(tmp_path / "advice.csv").iloc[0]
    assert (advice.provisional, advice.unit, advice.p_below_limit_after < 0.05) == (
        False,
        "weight",
        True,
    )
    truth = pd.read_csv(tmp_path / "simulated-stock" / "truth" / "truth.csv", index_col="year")
    assert truth.index.tolist() == list(range(2005, 2025))
    np.testing.assert_allclose(truth, kj.simulate().truth)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == page.count('src="data:image/svg') >= 5
    columns = ["model", "method", "quantity", "year", "estimate", "lower", "upper"]
    assert list(pd.read_csv(tmp_path / "states.csv")) == columns


def test_the_terminal_speaks_the_reports_language(command, tmp_path):
    data = ROOT / "kafka_jax" / "examples" / "albacore.csv"
    options = "--model", "schaefer", "--no-diagnostics", "--lang", "ru"
    status, printed = command("fit", data, *options, "--out", tmp_path)
    assert status == 0
    assert re.search(r"\(ОДУ\) на 1990 г\.: \d+,\d тыс\. т", printed)
    assert "Отчёт:" in printed


def test_simulate_keeps_the_truth_apart(command, simulated):
    truth = pd.read_csv(simulated / "truth" / "truth.csv")
    reported = pd.read_csv(simulated / "catch_at_age.csv", index_col="year").sum(axis=1)
    assert (reported.to_numpy() / truth["catch"]).median() == pytest.approx(0.5, abs=0.15)
    status, printed = command("check", simulated)
    assert status == 0
    assert "cohort is fitted" in printed
    assert "truth.csv" not in printed


def test_a_failed_fit_is_written_and_exits_with_3(command, simulated, tmp_path):
    model = tmp_path / "short.toml"
    model.write_text((simulated / "model.toml").read_text() + "\n[map]\nmax_steps = 2\n")
    status, printed = command("fit", simulated, "--model", model, "--out", tmp_path / "out")
    assert status == 3
    assert "DID NOT CONVERGE" in printed
    summary = json.loads((tmp_path / "out" / "summary.json").read_bytes())
    assert summary["converged"] is False
    assert "stopped short" in summary["warnings"][0]
    assert "did not converge" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "cohrot"', "Did you mean 'cohort'"),
        ("[paramters]\nbeta = 1", "Did you mean 'parameters'"),
        ("sed = 1", "Did you mean 'seed'"),
        ("[nuts]\ndraw = 10", "nuts: unknown key 'draw'. Did you mean 'draws'"),
        ('[data]\ndecimals = ","', "Did you mean 'decimal'"),
        ("[indices.eggs]\ntimming = 1", "Did you mean 'timing'"),
        ("[indices.eggs]\ntiming = 6", "indices.eggs.timing"),
        ('[parameters]\nbeta = { prior = "lognormal", mean = 1, sd = 1 }', "takes median and sd"),
        ('[parameters]\nbeta = "one"', "give a number to fix it"),
        ("[parameters]\nbeta = nan", "finite"),
        ("[parameters]\nbetta = 1", "Did you mean 'beta'"),
        ("[parameters]\nq[eggs] = 1", "not valid TOML"),
        ("format_version = 99", "Upgrade"),
    ],
)
def test_a_bad_model_file_is_named_with_its_remedy(command, simulated, tmp_path, text, message):
    model = tmp_path / "mine.toml"
    model.write_text(text, encoding="utf-8-sig")
    status, printed = command("fit", simulated, "--model", model, "--out", tmp_path / "out")
    assert status == 2
    assert "mine.toml" in printed
    assert message in printed
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--model", "cohrt"], "Did you mean 'cohort'"),
        (["--model", "absent.toml"], "no model file"),
        (["--method", "mcmc"], "'map', 'ga' or 'nuts'"),
        (["--device", "tpu"], "Unknown device"),
        (["--seed", "-1"], "seed"),
    ],
)
def test_bad_options_exit_with_2(command, simulated, tmp_path, options, message):
    status, printed = command("fit", simulated, "--out", tmp_path / "out", *options)
    assert (status, message in printed) == (2, True)


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_a_missing_gpu_is_a_clear_error(command, simulated, tmp_path):
    status, printed = command("fit", simulated, "--device", "gpu", "--out", tmp_path / "out")
    assert status == 2
    assert "no GPU" in printed


def test_check_imports_no_jax(simulated):
    script = (
        "import atexit, sys; atexit.register(lambda: print('jax' in sys.modules));"
        "from kafka_jax.cli import main; main()"
    )
    run = subprocess.run([sys.executable, "-c", script, "check", simulated], capture_output=True)
    assert run.returncode == 0
    assert run.stdout.split()[-1] == b"False"


def test_a_fit_by_map_leaves_out_the_slowest_imports(tmp_path):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        "from kafka_jax.cli import main; main()"
    )
    data = ROOT / "kafka_jax" / "examples" / "albacore.csv"
    arguments = ["fit", data, "--model", "schaefer", "--out", tmp_path]
    run = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert run.returncode == 0
    assert {"matplotlib", "scipy.stats"} & set(run.stdout.split()) == {"matplotlib"}


@pytest.mark.usefixtures("simulated")
def test_the_users_precision_is_left_alone():
    assert jax.numpy.ones(1).dtype == "float32"


def test_cyrillic_names_work_where_the_locale_is_not_utf8(command, tmp_path):
    folder = tmp_path / "мой запас"
    assert command("examples", folder)[0] == 0
    assert (folder / "models" / "albacore-meyer-millar.toml").is_file()
    text = (
        (folder / "albacore.csv")
        .read_text(encoding="utf-8")
        .replace("year,catch,index", "Год,Вылов,Съёмка")
    )
    (folder / "тунец.csv").write_text(text, encoding="cp1251")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    arguments = (
        "fit",
        folder / "тунец.csv",
        "--model",
        "schaefer",
        "--lang",
        "ru",
        "--out",
        folder / "итог",
    )
    run = subprocess.run(
        [sys.executable, "-m", "kafka_jax", *arguments],
        env=os.environ | ascii_only,
        capture_output=True,
    )
    assert run.returncode == 0, run.stderr
    assert "q[Съёмка]" in set(pd.read_csv(folder / "итог" / "parameters.csv")["parameter"])
    assert "<h1>тунец</h1>" in (folder / "итог" / "report.html").read_text(encoding="utf-8")
    assert kj.load(folder / "итог").stock.name == "тунец"

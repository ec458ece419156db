"""Every model and engine, through diagnostics, advice, report, save and load."""

import numpy as np
import pandas as pd
import pytest
from support import MODELS, albacore

import kafka_jax as kj

CURVES = ["schaefer", "fox", "pella-tomlinson", "ricker", "deriso-schnute", "production"]


@pytest.mark.parametrize("method", ["map", "ga", pytest.param("nuts", marks=pytest.mark.study)])
@pytest.mark.parametrize("model", ["cohort-simulated", "cohort-simulated-paper", *CURVES])
def test_the_whole_job(model, method, simulation, tmp_path):
    stock = albacore()
    if model not in CURVES:
        stock, model = simulation.stock, MODELS / f"{model}.toml"
    fit = kj.fit(stock, model, method).diagnose(peels=2, starts=3).advise()
    assert all(run["converged"] for run in fit.summary["runs"])
    assert {"mohns_rho", "mase", "profiles", "starts", "decision"} <= set(fit.tables)
    assert ("predictive" in fit.tables) == (method == "nuts")
    assert fit.tables["advice"]["tac"][0] > 0
    assert np.isfinite(fit.tables["forecast"][["estimate", "lower", "upper"]]).all(axis=None)

    fit.save(tmp_path)
    assert 'id="advice"' in (tmp_path / "report.html").read_text(encoding="utf-8")
    loaded = kj.load(tmp_path)
    assert loaded.summary == fit.summary
    pd.testing.assert_frame_equal(loaded.advise().tables["advice"], fit.tables["advice"])

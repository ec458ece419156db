import numpy as np
import pytest
from scoreboard import SAM_HINDCAST, gaps, hindcast_error
from support import MODELS, TITLES, documented, parameter

import kafka_jax as kj


def assert_gaps_as_documented(fit, data):
    found, title = gaps(fit, data), TITLES[fit.stock.name]
    assert [found["median_gap"]] == pytest.approx(documented(title, "Median gap"), abs=0.01)
    assert [found["last_gap"]] == pytest.approx(documented(title, "Worst"), abs=0.015)
    assert found["median_gap"] <= 0.2 and abs(found["last_gap"]) <= 0.6


@pytest.mark.parametrize("name", ["north-sea-cod", "north-sea-herring"])
def test_spawning_biomass_is_close_to_the_published(shared_data, name):
    assert_gaps_as_documented(kj.fit(kj.read(shared_data / "lowestoft" / name)), shared_data)


@pytest.mark.study
@pytest.mark.parametrize("name", TITLES)
def test_every_published_stock_is_near_and_foresees_its_surveys(shared_data, name):
    fit = kj.fit(kj.read(shared_data / "lowestoft" / name)).diagnose("hindcast")
    assert_gaps_as_documented(fit, shared_data)
    error = hindcast_error(fit)
    assert [error] == pytest.approx(documented(TITLES[name], "Hindcast"), abs=0.005)
    assert error < SAM_HINDCAST.get(name, np.inf)


@pytest.mark.study
def test_fish_that_nobody_sees_fail_a_check(shared_data):
    stock = kj.read(shared_data / "lowestoft" / "northeast-arctic-haddock")
    for tied in (False, True):
        fit = kj.fit(stock, kj.Cohort(tie_old_ages=tied)).diagnose("residuals")
        assert ("Fish that nobody sees" in [row["check"] for row in fit.checks("fail")]) != tied


def test_sparse_cod_fits_and_its_missing_years_are_reported(shared_data):
    fit = kj.fit(kj.read(shared_data / "lowestoft" / "cod-sparse"))
    assert fit.converged
    assert any("missing in 1998, 2001" in warning for warning in fit.warnings)


@pytest.mark.study
def test_haddock_fits(shared_data):
    assert kj.fit(kj.read(shared_data / "lowestoft" / "north-sea-haddock")).converged


@pytest.mark.study
def test_nuts_converges_on_cod_with_doubted_years(shared_data):
    stock = kj.read(shared_data / "lowestoft" / "north-sea-cod")
    fit = kj.fit(stock, MODELS / "cohort-doubted-years.toml", "nuts")
    assert fit.converged
    # SAM's yearly multipliers for these years have a geometric mean of 0.93, so a fraction of 1.08.
    fraction = parameter(fit, "reported_fraction[1993-1999]")
    assert fraction.lower < 1.08 < fraction.upper

import numpy as np
import pytest
from scoreboard import SAM_HINDCAST, gaps, hindcast_error
from support import MODELS, parameter

import kafka_jax as kj

PUBLISHED = [*SAM_HINDCAST, "cod-sparse"]


@pytest.mark.parametrize(("name", "limit"), [("north-sea-cod", 0.08), ("north-sea-herring", 0.15)])
def test_spawning_biomass_is_close_to_the_published(shared_data, name, limit):
    found = gaps(kj.fit(kj.read(shared_data / "lowestoft" / name)), shared_data)
    assert found["median_gap"] <= limit
    assert abs(found["last_gap"]) <= 0.5


@pytest.mark.study
@pytest.mark.parametrize("name", PUBLISHED)
def test_every_published_stock_is_near_and_foresees_its_surveys(shared_data, name):
    fit = kj.fit(kj.read(shared_data / "lowestoft" / name)).diagnose("hindcast")
    found = gaps(fit, shared_data)
    assert found["median_gap"] <= 0.2
    assert abs(found["last_gap"]) <= 0.6
    assert hindcast_error(fit) < SAM_HINDCAST.get(name, np.inf)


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

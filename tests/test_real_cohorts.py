import pytest
from cohort_accuracy import gap_to_sam
from support import MODELS, parameter

import kafka_jax as kj


@pytest.mark.parametrize(("name", "limit"), [("north-sea-cod", 0.08), ("north-sea-herring", 0.15)])
def test_spawning_biomass_is_close_to_sam(shared_data, name, limit):
    gaps = gap_to_sam(shared_data, name)
    assert gaps["median_gap"] <= limit
    assert gaps["largest_of_last_3"] <= 0.5


def test_sparse_cod_fits_and_its_missing_years_are_reported(shared_data):
    fit = kj.fit(kj.read(shared_data / "lowestoft" / "cod-sparse"))
    assert fit.converged
    assert any("missing in 1998, 2001" in warning for warning in fit.warnings)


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

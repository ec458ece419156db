import jax
import numpy as np
import pytest

import kafka_jax as kj
from kafka_jax.models.cohort import simulator as operating

QUIET = {name: 0.0 for name in kj.OperatingModel.model_fields if name.endswith("_sd")}


def test_equals_the_slides_written_as_loops():
    settings = kj.OperatingModel(**QUIET, missing_share=0, years_without_index=0)
    stock, truth, _ = kj.simulate(settings)
    ages = np.arange(1, 16)
    numbers = 1 - 1 / (1 + np.exp(0.8 * (7 - ages)))
    numbers *= 1e9 / numbers.sum()
    rate = (ages >= 6) * np.exp(-0.02) / (1 + np.exp(0.8 * (11 - ages)))
    for year in range(1, 21):
        eggs = 0.5 * 5e5 * 0.7 * sum(numbers[a - 1] / (1 + np.exp(1.1 * (7 - a))) for a in ages[3:])
        total = numbers[5:].sum()
        assert truth.loc[year, "abundance"] == pytest.approx(total)
        np.testing.assert_allclose(
            stock.indices.loc[year], [eggs, 0.99 * 2e-4 * 0.7**0.2 * total, 1e-6 * 0.7**0.5 * total]
        )
        np.testing.assert_allclose(stock.catch_at_age.loc[year], (0.7**1.2 * rate * numbers)[5:])
        numbers = np.append(2e-5 * eggs, ((1 - rate) * 0.7 * numbers)[:-1])


@pytest.mark.usefixtures("x64")
def test_distortions_have_their_stated_size():
    settings = kj.OperatingModel(last_catch_factor=4).numbers()
    keys = jax.random.split(jax.random.key(0), 2000)
    stocks = jax.vmap(lambda key: operating.run(settings, key, 20))(keys)
    error = np.log(stocks.reported_catch.sum(axis=2) / stocks.true_catch.sum(axis=2))
    assert np.exp(error[:, :-1].mean()) == pytest.approx(0.7, rel=0.01)
    assert np.exp(error[:, -1].mean()) == pytest.approx(2.8, rel=0.03)
    assert error[:, :-1].std() == pytest.approx(0.4, rel=0.02)
    missing = np.isnan(stocks.indices)
    assert missing[:, :5].all()
    assert missing[:, 5:].mean() == pytest.approx(0.15, abs=0.005)
    survey_error = np.log(stocks.indices[..., 2] / stocks.numbers[..., 5:].sum(axis=2))
    assert np.nanstd(survey_error) == pytest.approx(0.2, rel=0.02)


def quiet(**settings):
    return kj.simulate(
        kj.OperatingModel(**QUIET | {"missing_share": 0, "years_without_index": 0} | settings)
    )


def test_each_added_distortion_does_what_it_says():
    plain, years = quiet(), np.arange(20)

    def catch_ratio(other):
        return other.stock.catch_at_age.sum(axis=1) / plain.stock.catch_at_age.sum(axis=1)

    late = quiet(reporting_change=0.25, change_year=11, change_years=2)
    np.testing.assert_allclose(catch_ratio(late), [1] * 10 + [0.5] + [0.25] * 9)
    drifting = (
        quiet(catchability_factor=2, catchability_drift=0.03).stock.indices / plain.stock.indices
    )
    np.testing.assert_allclose(drifting["cpue"], 2 * np.exp(0.03 * years))
    outliers = np.log(quiet(outlier_share=0.3, outlier_sd=1).stock.indices / plain.stock.indices)
    assert 0.15 < (outliers != 0).mean(axis=None) < 0.45
    wrong = quiet(mortality_factor=2)
    np.testing.assert_allclose(wrong.truth, quiet(survival=0.49).truth)
    assert wrong.model == plain.model

    numbers = (
        plain.stock.catch_at_age.loc[1, 9] / 0.7**1.2 / (rate := np.exp(-0.02) / (1 + np.exp(1.6)))
    )
    total = -np.log(0.7) + (fishing := -np.log(1 - rate))
    expected = 0.7 * numbers * fishing / total * (1 - np.exp(-total))
    assert quiet(baranov=True).stock.catch_at_age.loc[1, 9] == pytest.approx(expected)


@pytest.mark.usefixtures("x64")
def test_recruitment_has_its_stated_memory():
    settings = kj.OperatingModel(recruitment_sd=0.5, recruitment_autocorrelation=0.7).numbers()
    keys = jax.random.split(jax.random.key(0), 2000)
    numbers = jax.vmap(lambda key: operating.run(settings, key, 20))(keys).numbers
    noise = np.log(numbers[:, 1:, 0] / (numbers[:, :-1] @ operating.MATURITY))
    assert noise.std() == pytest.approx(0.5, rel=0.03)
    assert np.corrcoef(noise[:, 1:].ravel(), noise[:, :-1].ravel())[0, 1] == pytest.approx(
        0.7, abs=0.02
    )

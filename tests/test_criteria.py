import numpy as np
import pytest
from scipy import stats

from kafka_jax.inference import criteria
from kafka_jax.inference.mixture import mix_draws, mix_intervals


def normal_model(data):
    """Pointwise log densities under the exact posterior of a mean, with sd 1 known."""
    means = np.random.default_rng(0).normal(data.mean(), len(data) ** -0.5, (4, 2000, 1))
    return stats.norm.logpdf(data, means)


def test_waic_equals_a_direct_calculation():
    pointwise = normal_model(np.random.default_rng(1).normal(size=15))
    direct = 0
    for year in pointwise.reshape(-1, 15).T:
        direct += -2 * (np.log(np.mean(np.exp(year))) - np.var(year, ddof=1))
    assert criteria.waic(pointwise).value == pytest.approx(direct, rel=1e-12)


def test_loo_equals_exact_leave_one_out():
    data = np.random.default_rng(1).normal(size=15)
    exact = stats.norm.logpdf(data, (data.sum() - data) / 14, np.sqrt(1 + 1 / 14)).sum()
    found = criteria.loo(normal_model(data))
    assert found.value == pytest.approx(-2 * exact, abs=0.1)
    assert not found.doubtful.any()


@pytest.mark.parametrize("criterion", [criteria.waic, criteria.loo])
def test_an_outlier_is_flagged(criterion):
    assert criterion(normal_model(np.append(np.zeros(14), 25))).doubtful[-1]


def test_criteria_and_weights_by_hand():
    assert criteria.aic(-10, 3) == 26
    assert criteria.aicc(-10, 3, 10) == 30
    assert np.isnan(criteria.aicc(-10, 3, 4))
    np.testing.assert_allclose(criteria.weights_from([5000, 5000 + 2 * np.log(3)]), [0.75, 0.25])
    skill = criteria.forecast_criterion(np.array([[1.0, 2], [-1, 2], [1, -2]]))
    np.testing.assert_allclose(criteria.weights_from(skill), [8 / 9, 1 / 9])


def test_a_dirichlet_is_recovered_and_zeros_do_no_harm():
    weights = np.random.default_rng(0).dirichlet([4, 1, 0.2], 20_000)
    np.testing.assert_allclose(criteria.fit_dirichlet(weights), [4, 1, 0.2], rtol=0.04)
    for rows in ([[1, 0, 0], [0, 1, 0]], [[0.5, 0.5, 0]], [[1, 0, 0]] * 3):
        fitted = criteria.fit_dirichlet(np.array(rows, dtype=float))
        assert (fitted > 0).all()
        np.testing.assert_allclose(fitted / fitted.sum(), np.mean(rows, axis=0), atol=1e-6)


def test_mixtures_of_intervals_and_of_draws_agree():
    rng, weights = np.random.default_rng(0), np.array([0.7, 0.3])
    models = [stats.lognorm(0.2, scale=1), stats.lognorm(0.4, scale=3)]
    intervals = np.array([model.ppf([[0.5], [0.025], [0.975]]) for model in models])
    mixed = np.array(mix_intervals(intervals, weights))
    np.testing.assert_allclose(weights @ [m.cdf(mixed[:, 0]) for m in models], [0.5, 0.025, 0.975])
    draws = [
        model.rvs((count, 1), rng) for model, count in zip(models, (40_000, 90_000), strict=True)
    ]
    np.testing.assert_allclose(mix_draws(draws, weights), mixed, rtol=0.01)

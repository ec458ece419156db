import numpy as np
import pandas as pd
import pytest
from support import MODELS, changed, parameter, series, with_settings
from test_operating_model import QUIET

import kafka_jax as kj

FILE = MODELS / "cohort-simulated-paper.toml"


@pytest.fixture(scope="module")
def fit(simulation):
    return kj.fit(simulation.stock, FILE)


def as_printed(stock, value):
    """Appendices 3 and 4, formula by formula, for three sources."""
    s, delta, c = 0.7, 0.2, stock.catch_at_age.to_numpy()
    years, ages = c.shape
    curve = 1 / (1 + np.exp(value("beta") * (value("a50") - np.arange(6, 16))))
    phi = np.tile(curve, (years, 1))
    for t in reversed(range(years - 1)):
        phi[t, :-1] = phi[t + 1, 1:] / (c[t + 1, 1:] / (s * c[t, :-1]) + phi[t + 1, 1:])
    n = c / (phi * s**delta)
    line = np.polyfit(np.arange(11, 16), n[11:16, 0], 1)
    recruits = np.append(n[:16, 0], np.polyval(line, np.arange(16, 24)))

    maturity = 1 / (1 + np.exp(1.1 * (7 - np.arange(4, 16))))
    sigma = np.array([value(f"sd[{name}]") for name in stock.indices])
    estimate, variance, rows, terms = n[0].sum(), 1e17, [], []
    for t, observed in enumerate(np.nan_to_num(stock.indices.to_numpy())):
        spawners = np.append([recruits[t + 2] / s**2, recruits[t + 1] / s], n[t]) @ maturity
        h = np.array([2.5e5 * s * spawners / n[t].sum(), 2e-4 * s**delta, 1e-6 * s**0.5])
        h *= observed > 0
        others = sigma.prod() / sigma
        d = variance * ((h * others) ** 2).sum() + sigma.prod() ** 2
        w, gain = sigma.prod() ** 2 / d, variance * h * others**2 / d
        predicted, estimate = estimate, w * estimate + gain @ observed
        seen = observed > 0
        weights, scaled = (gain * h)[seen] / (gain @ h or 1), observed[seen] / h[seen]
        terms += list(weights * np.log(scaled / predicted) ** 2)
        indices = [weights @ scaled, gain @ observed / gain.sum()] if seen.any() else [np.nan] * 2
        rows.append([predicted, estimate, w, *indices])
        leaving = (1 - phi[t, -1]) * s * n[t, -1]
        estimate = s * estimate - s ** (1 - delta) * c[t].sum() + recruits[t + 1] - leaving
        variance = s**2 * w * variance + value("process_sd") ** 2

    table = np.zeros((years + 2, ages))
    table[0], table[:, 0], forecast = n[0], recruits[: years + 2], []
    for t in range(years + 2):
        if t >= years:
            pattern = c[-1] * table[t] / n[-1]
            forecast.append([1.2e7, 0.8e7][t - years] * pattern / pattern.sum())
        caught = c[t] if t < years else forecast[-1]
        if t <= years:
            table[t + 1, 1:] = np.maximum(s * table[t] - s ** (1 - delta) * caught, 0)[:-1]
    return n, np.array(rows), terms, table / table.sum(axis=1, keepdims=True), forecast, estimate


def test_equals_the_printed_formulas():
    settings = kj.OperatingModel(exploitation_sd=0.0)
    stock, _, model = kj.simulate(settings, seed=3)
    model = with_settings(
        model, kj.CohortPaper, initial_variance=1e17, forecast_catch=(1.2e7, 0.8e7)
    )
    fit = kj.fit(stock, model)
    n, steps, terms, shares, forecast, next_year = as_printed(
        stock, lambda name: parameter(fit, name).estimate
    )

    def at_age(column):
        return fit.tables["at_age"].pivot(index="year", columns="age", values=column).to_numpy()

    np.testing.assert_allclose(at_age("abundance_uncorrected")[:20], n)
    np.testing.assert_allclose(fit.tables["filter"].iloc[:20, 3:], steps)
    np.testing.assert_allclose(
        fit.tables["losses"].iloc[0, 2:].tolist(), [sum(terms), np.median(terms)]
    )
    total = pd.concat([series(fit, "abundance"), series(fit, "abundance_forecast")])["estimate"]
    np.testing.assert_allclose(total[:21], [*steps[:, 1], next_year])
    np.testing.assert_allclose(at_age("abundance"), shares * total.to_numpy()[:, None], atol=1e-3)
    np.testing.assert_allclose(at_age("catch")[20:], forecast)


def test_with_no_noise_cohort_analysis_returns_the_truth():
    settings = kj.OperatingModel(**QUIET, reported_fraction=1)
    stock, truth, model = kj.simulate(settings)
    known = {"a50": 11, "beta": 0.8, "plateau": settings.plateau}
    fit = kj.fit(stock, with_settings(model, kj.CohortPaper, known))
    uncorrected = series(fit, "abundance_uncorrected")["estimate"]
    np.testing.assert_allclose(uncorrected, truth["abundance"], rtol=1e-10)


def test_only_years_with_an_index_are_corrected(fit, simulation):
    corrected = series(fit, "abundance")["estimate"]
    np.testing.assert_allclose(corrected[:5], series(fit, "abundance_uncorrected")["estimate"][:5])
    assert abs(np.log(corrected / simulation.truth["abundance"])[5:].median()) < 0.1
    assert any("stays in 1-5" in warning for warning in fit.warnings)


def test_separable_rates_above_one_are_flagged(fit):
    table = fit.tables["at_age"]
    assert table["separable_above_one"].any()
    assert (table["separable_above_one"] == (table["separable_exploitation"] > 1)).all()
    assert any("Separable exploitation exceeds 1" in note for note in fit.notes)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_ga_reaches_the_optimum_of_optax(seed):
    by_map, by_ga = kj.fit(kj.simulate(seed=seed).stock, FILE, ["map", "ga"]).summary["runs"]
    assert by_map["converged"] and by_ga["converged"]
    assert by_ga["objective"] == pytest.approx(by_map["objective"], abs=0.01)


def test_nuts_converges_on_the_likelihood(simulation):
    fit = kj.fit(simulation.stock, FILE, "nuts")
    assert fit.converged
    assert fit.parameters["r_hat"].max() < 1.01
    assert fit.summary["runs"][0]["divergences"] == 0
    assert any("not the loss" in note for note in fit.notes)


def test_the_median_loss_is_left_to_the_ga(fit, simulation):
    model = with_settings(simulation.model, kj.CohortPaper, loss="median")
    with pytest.raises(kj.InputError, match="--method ga"):
        kj.fit(simulation.stock, model, "map")
    by_median = kj.fit(simulation.stock, model)
    assert by_median.converged
    assert by_median.runs[0].method == "ga"
    assert by_median.tables["losses"]["median"][0] < fit.tables["losses"]["median"][0]


def test_units_only_rescale(fit, simulation):
    stock = simulation.stock
    stock = changed(
        stock, catch_at_age=stock.catch_at_age / 1e6, indices=stock.indices * [1, 50, 1]
    )
    catchability = {"q[eggs]": 2.5e11, "q[cpue]": 1e4, "q[survey]": 1.0}
    scaled = kj.fit(stock, with_settings(simulation.model, kj.CohortPaper, catchability))
    np.testing.assert_allclose(
        series(scaled, "abundance") * 1e6, series(fit, "abundance"), rtol=1e-4
    )


@pytest.mark.usefixtures("x64")
def test_the_trend_spares_year_classes_that_a_survey_has_seen(simulation):
    survey = pd.DataFrame({7: [3.0, 4.0], 6: [np.nan, np.nan]}, index=[18, 19])
    stock = changed(simulation.stock, index_at_age_young=survey)
    problem = with_settings(simulation.model, kj.CohortPaper).prepare(stock)
    assert (np.flatnonzero(problem.target.data.by_trend) + 1).tolist() == [19, 20, 21, 22, 23, 24]

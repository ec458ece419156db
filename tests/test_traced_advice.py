"""The path from data to a catch limit runs under jit and vmap, and gives a single fit's limit."""

import jax
import numpy as np
import pytest

import kafka_jax as kj
from kafka_jax._xla.control import inverse_root, quantile
from kafka_jax.advice.futures import Basis, Futures
from kafka_jax.advice.traced import advised, adviser_for, fitted
from kafka_jax.basics.remarks import Remarks
from kafka_jax.fitting.restoring import members
from kafka_jax.inference.batch import Search
from kafka_jax.problem.rescaling import for_data, template_of
from kafka_jax.storage.review_settings import AdviceSettings


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        (kj.ProductionOperatingModel(), {"max_change": 0.2, "last_tac": 70.0}),
        (
            kj.OperatingModel(missing_share=0, recruitment_sd=0.4),
            {"rate": "f01", "max_added_risk": 1},
        ),
    ],
    ids=["production", "cohort"],
)
def test_a_traced_batch_advises_as_single_fits_do(settings, advice, x64):
    stocks, _, models = zip(*(kj.simulate(settings, seed) for seed in range(3)), strict=True)
    model = models[0].model_copy(update={"fbar_ages": (9, 12)} if "rate" in advice else {})
    fits = [kj.fit(stock, model).advise(**advice) for stock in stocks]
    futures = Futures(Basis(fits[0], members(fits[0])), AdviceSettings(**advice), Remarks())
    problem = model.prepare(stocks[0])
    template, adviser = template_of(problem), adviser_for(problem, futures.policy, 1000)
    space = problem.target.space
    search = Search(np.diag(space.spread), 0 * space.start, 2000)

    def limit(catch, indices):
        near = fitted(for_data(template, catch, indices), search, adviser)
        return advised(near, space, adviser, np.zeros(0), 70.0)

    catches = [
        stock.catch if stock.catch_at_age is None else stock.catch_at_age for stock in stocks
    ]
    indices = [stock.indices.reindex(catches[0].index) for stock in stocks]
    found = jax.jit(jax.vmap(limit))(np.array(catches), np.array(indices))
    assert found.converged.all()
    expected = [fit.tables["advice"]["tac_reported"].item() for fit in fits]
    assert len(set(expected)) > 1
    np.testing.assert_allclose(found.limit, expected, rtol=0.03)


@pytest.mark.parametrize("size", [7, 101])
def test_the_traced_factorisation_equals_lapacks(size, x64):
    rows = np.random.default_rng(0).normal(size=(3 * size, size)) * np.logspace(-3, 3, size)
    matrix = rows.T @ rows
    np.testing.assert_allclose(jax.jit(inverse_root)(matrix), inverse_root(matrix), 1e-6, 1e-11)
    indefinite = np.array([[1.0, 2.0], [2.0, 1.0]])
    assert np.isnan(jax.jit(inverse_root)(indefinite)).any()
    assert np.isnan(inverse_root(indefinite)).any()


@pytest.mark.parametrize("share", [0.0, 0.35, 0.5, 1.0])
def test_the_traced_quantile_equals_numpys_with_ties_and_gaps(share, x64):
    values = np.append(np.random.default_rng(0).normal(size=40).round(1), np.nan)
    assert jax.jit(quantile)(values, share) == pytest.approx(np.nanquantile(values, share))
    assert np.isnan(jax.jit(quantile)(np.nan * values, share))

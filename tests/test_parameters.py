import jax
import numpy as np
import pytest
from scipy import integrate, stats

import kafka_jax as kj
from kafka_jax.problem.parameters import Parameter, build_space
from kafka_jax.problem.priors import FLAT, lognormal

pytestmark = pytest.mark.usefixtures("x64")


def space_of(given, *parameters):
    parameters = parameters or [Parameter("x", FLAT, 0.5)]
    return build_space(parameters, kj.Cohort(parameters=given).parameters)[0]


@pytest.mark.parametrize(
    ("prior", "below"),
    [
        ({"prior": "lognormal", "median": 0.4, "sd": 0.7}, stats.lognorm(0.7, scale=0.4).cdf(0.5)),
        ({"prior": "normal", "mean": 0.6, "sd": 0.1}, stats.norm(0.6, 0.1).cdf(0.5)),
        ({"prior": "uniform", "lower": 0.2, "upper": 1.4}, 0.25),
        ({"prior": "beta", "a": 2, "b": 5}, stats.beta(2, 5).cdf(0.5)),
        ({"prior": "gamma", "shape": 3, "rate": 4}, stats.gamma(3, scale=1 / 4).cdf(0.5)),
        ({"prior": "inverse-gamma", "shape": 3, "rate": 2}, stats.invgamma(3, scale=2).cdf(0.5)),
        ({"prior": "precision-gamma", "shape": 3, "rate": 1}, stats.gamma(3).sf(4)),
        ([0.1, 0.5], 0.975),
    ],
)
def test_each_prior_puts_the_right_mass_below_a_half(prior, below):
    space = space_of({"x": prior})
    grid = np.linspace(-25, 25, 200_001)[:, None]
    density = np.exp(jax.vmap(space.log_prior)(grid))
    mass = integrate.cumulative_trapezoid(density, grid[:, 0], initial=0)
    assert mass[-1] == pytest.approx(1, abs=1e-5)
    assert np.interp(0.5, space.natural(grid, np)[:, 0], mass) == pytest.approx(below, abs=1e-5)


def test_a_uniform_prior_does_not_move_the_mode():
    space = space_of({"x": {"prior": "uniform", "lower": 0.2, "upper": 1.4}})
    assert space.log_prior(np.array([2.0]), for_mode=True) == 0


def test_the_closest_key_wins():
    labelled = Parameter("q", lognormal(1, 1), 1.0, labels=["a:1", "a:2", "b", "c"])
    space = space_of({"q": 1.5, "q[a]": 2.5, "q[a:2]": 3.5, "q[c]": [1, 4]}, labelled)
    assert space.names == ["q[c]"]
    np.testing.assert_allclose(space.unpack(np.log([7.0]))["q"], [2.5, 3.5, 1.5, 7.0])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"xx": 1}, "no parameter 'xx'.*Did you mean 'x'"),
        ({"x": -1}, "x must lie above 0"),
        ({"x": [-1, 2]}, "x must lie above 0"),
        ({"x": 1}, "every parameter is fixed"),
    ],
)
def test_impossible_settings_are_refused(given, message):
    with pytest.raises(kj.InputError, match=message):
        space_of(given)

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import kafka_jax as kj
from kafka_jax.models.production.curves import CURVES, DerisoSchnute
from kafka_jax.models.production.equations import ProductionEquations
from kafka_jax.models.production.equilibrium import reference_points, solve_bmsy

pytestmark = pytest.mark.usefixtures("x64")


def params(curve, seed=0):
    rng = np.random.default_rng(seed)
    values = {"K": 500.0, "r": rng.uniform(0.1, 0.7), "p": rng.uniform(0.2, 3)}
    values |= {"M": rng.uniform(0.1, 0.5), "rho": rng.uniform(0.5, 1), "weight_ratio": 0.6}
    return {name: jnp.array(values[name]) for name in ["K", *(p.name for p in curve.parameters())]}


@pytest.mark.parametrize("age", [1, 2, 5])
def test_deriso_schnute_equals_an_age_structured_population(age):
    model = DerisoSchnute(age)
    given = params(model, age)
    rho, survival = float(given["rho"]), float(np.exp(-given["M"]))
    weights = [0.6, 1.0]
    for _ in range(400):
        weights.append(1 - rho * 0.6 + rho * weights[-1])
    weights = np.array(weights[1:])
    numbers = float(model.recruits(500.0, given)) * survival ** np.arange(len(weights))
    assert numbers @ weights == pytest.approx(500)

    biomass, catch = [500.0] * (age + 1), [0.0]
    for rate in np.random.default_rng(0).uniform(0, 0.5, 25):
        catch.insert(0, rate * biomass[0])
        predicted = model.next_biomass(jnp.array(biomass[: age + 1]), jnp.array(catch[:2]), given)
        recruits = float(model.recruits(biomass[age - 1], given))
        numbers = np.append(recruits, (numbers * survival * (1 - rate))[:-1])
        biomass.insert(0, numbers @ weights)
        assert predicted == pytest.approx(biomass[0], rel=1e-10)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", list(CURVES))
def test_msy_equals_a_search_over_the_dynamics(name, seed):
    curve = CURVES[name]
    given = params(curve, seed)
    step = jax.jit(
        lambda b, y: curve.next_biomass(jnp.full(curve.memory, b), jnp.full(2, y), given)
    )
    assert step(500.0, 0.0) == pytest.approx(500)
    top = minimize_scalar(
        lambda b: -brentq(lambda y: step(b, y) - b, 0, b), bounds=(120, 450), method="bounded"
    )
    points = reference_points(curve, given)
    np.testing.assert_allclose(points, [-top.fun, top.x, -top.fun / top.x], rtol=1e-5)
    if name in ("schaefer", "ricker", "deriso-schnute"):
        assert points.fmsy == pytest.approx(float(given["r"]) / 2)


def test_ricker_is_the_papers_formula():
    given = params(CURVES["ricker"])
    s, fmsy = np.exp(-given["M"]), given["r"] / 2
    a = (1 - s + fmsy) * np.exp(fmsy / (1 - s + fmsy))
    b = np.log(a / (1 - s)) / 500
    found = CURVES["ricker"].next_biomass(jnp.array([200.0]), jnp.array([30.0, 0]), given)
    assert found == pytest.approx(s * 200 + a * 200 * np.exp(-b * 200) - 30)


@pytest.mark.parametrize(("p", "limit"), [(0.0, "fox"), (1e-7, "fox"), (1.0, "schaefer")])
def test_pella_tomlinson_has_fox_and_schaefer_as_limits(p, limit):
    given = {"K": 500.0, "r": 0.4}
    general = reference_points(CURVES["pella-tomlinson"], given | {"p": jnp.array(p)})
    np.testing.assert_allclose(general, reference_points(CURVES[limit], given), rtol=1e-6)
    assert general.msy == pytest.approx(200 / np.e if limit == "fox" else 50)


def test_a_solved_bmsy_has_the_closed_forms_derivatives():
    curve = CURVES["pella-tomlinson"]
    solved, exact = jax.grad(lambda p: solve_bmsy(curve, p)), jax.grad(curve.bmsy)
    for name, slope in exact(params(curve)).items():
        assert float(solved(params(curve))[name]) == pytest.approx(float(slope), rel=1e-5, abs=1e-4)


def test_a_curve_with_a_corner_gets_its_msy():
    tent = kj.Curve("tent", lambda b, p: p["r"] * jnp.minimum(b, (p["K"] - b) / 2))
    np.testing.assert_allclose(reference_points(tent, {"K": 300.0, "r": 0.2}), [20, 100, 0.2], 1e-5)


@pytest.mark.parametrize("additive", [False, True])
@pytest.mark.parametrize("name", list(CURVES))
def test_a_catch_above_the_biomass_keeps_a_slope(name, additive):
    equations = ProductionEquations(CURVES[name], additive, within_year=False)
    state = jnp.full(CURVES[name].memory, equations.state(0.2))

    def following(given):
        return equations.step(state, jnp.array([900.0, 900.0]), given)[0]

    value, slopes = jax.value_and_grad(following)(params(CURVES[name]))
    assert np.isfinite([value, *slopes.values()]).all()
    assert slopes["K"] > 0

"""The likelihood against scipy.stats, and its derivatives against differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skalt
from skalt.data.life import read_records
from skalt.data.stress import read_stress
from skalt.estimators.wrapped import unwrap
from skalt.model.design import Design, stresses_met
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.exposure_model import ExposureModel
from skalt.model.fatigue.model import FatigueModel
from skalt.model.laws import LAWS
from skalt.model.life_model import LifeModel
from skalt.model.likelihood import Family
from skalt.model.lots.model import LotModel
from skalt.model.mixture.ecm import run_ecm
from skalt.model.mixture.model import MixtureModel
from skalt.model.modes import SeriesModel
from skalt.model.solver import value_of
from tests import cases, oracle

Profile = skalt.StressProfile


def every_kind_of_record(rng, n=24, readouts=True):
    """Exact, right, left, interval and narrow-interval rows, some of them late entries."""
    lower = rng.uniform(0.3, 2.0, n)
    kind = np.arange(n) % (5 if readouts else 2)
    upper = lower * np.array([1, np.inf, 1, 1.6, 1 + 1e-6])[kind]
    lower = np.where(kind == 2, 0, lower)
    entry = lower * rng.uniform(0, 0.8, n) * (rng.random(n) < 0.4)
    modes = rng.integers(2, size=n)
    return skalt.make_life(lower, upper=upper, count=rng.integers(1, 4, n), entry=entry, mode=modes)


def model_for(distribution, law, stress, records, shape_law=None):
    points = stresses_met(stress, records)
    shape_design = shape_law and Design.for_test(shape_law, stress, points, allow_subset=True)
    fixed = 0.0 if distribution == "exponential" else None
    design = Design.for_test(law, stress, points)
    return ExposureModel(Family(DISTRIBUTIONS[distribution], design, fixed, shape_design))


def assert_derivatives_match_differences(model, stress, records, rng, centre=0.0, rtol=1e-9):
    likelihood, size = model.likelihood(stress, records), model.n_parameters
    theta, steps = centre + rng.uniform(-0.3, 0.3, size), 1e-5 * np.eye(size)
    with np.errstate(all="ignore"):
        here, ahead, behind = (likelihood(t) for t in (theta[None], theta + steps, theta - steps))
        rows = model.row_terms(theta[None], stress, records)
        alone = value_of(likelihood, theta + steps)
    assert_allclose(alone, ahead.value, rtol=1e-12)
    assert_allclose(rows.values @ records.count, here.value, rtol=1e-12)
    assert_allclose(rows.scores @ records.count, here.gradient, rtol=rtol, atol=rtol)
    assert_allclose(here.gradient[0], (ahead.value - behind.value) / 2e-5, rtol=1e-6, atol=1e-6)
    assert_allclose(
        here.hessian[0], (ahead.gradient - behind.gradient) / 2e-5, rtol=1e-5, atol=1e-5
    )


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("law", [name for name in LAWS if name != "random"])
@pytest.mark.parametrize("varying", [False, True])
def test_derivatives_of_every_distribution_and_law(distribution, law, varying):
    rng = np.random.default_rng(1)
    cells = [20.0, 40.0, 70.0]
    if varying:
        cells += [Profile.steps([0, 0.7], [20, 70]), Profile.cycle([0.1, 0.25], [70, 40])]
        cells += [] if law == "levels" else [Profile.ramp(20, 15)]
    stress = read_stress(
        [[cell] for cell in np.repeat(np.array(cells, dtype=object), 24 // len(cells) + 1)[:24]]
    )
    records = read_records(every_kind_of_record(rng))
    model = model_for(distribution, law, stress, records)
    # Eyring's own factor 1 / T is made up for, to keep the times near the scale of life.
    centre = np.log(313) * model.log_scale_direction * (law == "eyring")
    # Under a threshold, a shorter scale keeps every failure possible.
    centre = centre - 2 * model.log_scale_direction * (distribution == "weibull3")
    assert_derivatives_match_differences(model, stress, records, rng, centre)


@pytest.mark.parametrize("kind", ["lots", "fatigue"])
def test_derivatives_of_integrated_models(kind):
    rng = np.random.default_rng(2)
    records = read_records(every_kind_of_record(rng))
    if kind == "lots":
        stress = read_stress(
            [[Profile.steps([0, 0.7], [1, 2 + row % 2]), row % 3] for row in range(24)]
        )
        laws, centre = ["linear", skalt.laws.Random(pooled=True)], 0.0
        model = LotModel(model_for("weibull", laws, stress, records), 1, n_nodes=47)
    else:
        stress, centre = (
            read_stress([[2.0 + row % 3] for row in range(24)]),
            np.array([0, 0.5, -0.5, 0.8, 1.0]),
        )
        model = FatigueModel(model_for("weibull", "power", stress, records), "lognormal", 3.0, 63)
    assert_derivatives_match_differences(model, stress, records, rng, centre, rtol=1e-5)


@pytest.mark.parametrize("kind", ["shape_law", "mixture_2", "mixture_3", "modes"])
def test_derivatives_of_composite_models(kind):
    rng = np.random.default_rng(2)
    stress = read_stress(
        [[Profile.steps([0, 0.7], [1, 2 + row % 2]), row % 3] for row in range(24)]
    )
    records = read_records(every_kind_of_record(rng, readouts=kind != "modes"))
    model = model_for(
        "weibull", "linear", stress, records, {"x1": "linear"} if kind == "shape_law" else None
    )
    if kind.startswith("mixture"):
        model = MixtureModel(model, int(kind[-1]), 30.0)
    elif kind == "modes":
        model = SeriesModel((0, 1), (model, model_for("gamma", "linear", stress, records)))
    assert_derivatives_match_differences(model, stress, records, rng)


@pytest.mark.parametrize("distribution", oracle.DISTRIBUTIONS)
@pytest.mark.parametrize(
    ("law", "log_scale"),
    [
        ("linear", lambda s: 0.01 * s),
        ("power", lambda s: 0.01 * np.log(s)),
        ("reciprocal", lambda s: 0.01 / s),
        ("arrhenius", lambda s: 0.01 * oracle.arrhenius(s)),
        (skalt.laws.Arrhenius("F"), lambda s: 0.01 * oracle.arrhenius((s - 32) / 1.8)),
        ("eyring", lambda s: 0.01 * oracle.arrhenius(s) - np.log(s + 273.15)),
        (skalt.laws.Logit("percent"), lambda s: 0.01 * np.log(s / (100 - s))),
    ],
)
def test_score_matches_scipy(distribution, law, log_scale):
    rng = np.random.default_rng(3)
    stress, y = rng.uniform(20, 90, 24), every_kind_of_record(rng)
    shape, intercept = None if distribution == "exponential" else 1.3, -log_scale(50.0)
    model = skalt.ALTRegressor.from_parameters(
        distribution, law, intercept=intercept, coef=0.01, shape=shape
    )
    expected = oracle.constant_log_likelihood(distribution, shape, intercept + log_scale(stress), y)
    assert_allclose(model.score(stress[:, None], y) * y["count"].sum(), expected, rtol=1e-9)


def test_the_default_likelihood_of_a_model_matches_the_analytic_one():
    rng = np.random.default_rng(4)
    stress = read_stress([[Profile.steps([0, 0.7], [1, 2 + row % 2])] for row in range(24)])
    records = read_records(every_kind_of_record(rng))
    # Without the narrow intervals, whose difference of two survivals loses half its digits.
    rows = np.flatnonzero(np.arange(24) % 5 != 4)
    stress, records = stress.take(rows), records.take(rows)
    model, theta = model_for("gamma", "linear", stress, records), rng.uniform(-0.3, 0.3, (2, 3))
    default = LifeModel.likelihood(model, stress, records)(theta)
    for found, expected in zip(default, model.likelihood(stress, records)(theta), strict=True):
        assert_allclose(found, expected, rtol=1e-4)
    default = LifeModel.row_terms(model, theta, stress, records)
    for found, expected in zip(default, model.row_terms(theta, stress, records), strict=True):
        assert_allclose(found, expected, atol=1e-7)


def test_every_ecm_iteration_climbs_and_ecm_alone_reaches_the_optimum():
    estimator, X, y, _ = cases.fitted("mixture")
    model = unwrap(estimator).fit.model
    likelihood = model.likelihood(read_stress(X), read_records(y))
    theta, values = np.array([[3.0, 0, 0, 4.0, 0, 0.5, 0]]), []
    for _ in range(60):
        values.append(likelihood(theta).value[0])
        theta = run_ecm(model, likelihood, theta, 1, 0.0)[0]
    assert (np.diff(values) > -1e-9).all()
    assert_allclose(values[-1], estimator.log_likelihood_, rtol=1e-9)

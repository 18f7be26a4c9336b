"""Degradation fits to published data, against NIST, SciPy, and R's ADDT and nlme.

The energies were computed with 11,605 / T, which differs from 1 / kT by 4e-5.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skalt
from skalt import DegradationALT
from tests import degrading, outside

INDEX = skalt.StressForLife(100_000)


def thermal_index(model):
    return skalt.confidence_interval(model, None, None, INDEX, "wald").estimate


def test_nists_certified_values_for_dielectric_breakdown():
    X, y = outside.degradation("dielectric_breakdown")
    model = DegradationALT("exponential", errors="relative", threshold=2).fit(X, y)
    found = (
        np.log(model.initial_),
        model.coef_[0],
        -model.intercept_,
        len(y) * model.sigma_**2,
    )
    assert_allclose(found, [2.5906836, -0.057701013, np.log(5.6177717e-9), 3.7976833], rtol=1e-6)


def test_the_adhesive_bond_with_its_lower_bounds():
    # By SciPy's optimiser.
    model = DegradationALT(
        "exponential", "arrhenius", threshold=40, exponent=0.5, errors="relative"
    )
    model.fit(*outside.degradation("adhesive_bond_b"))
    found = (
        np.log(model.initial_),
        model.coef_[0],
        model.sigma_,
        model.predict_quantile(25, 0.01)[0],
    )
    assert_allclose(found, [4.471284, 1.27285, 0.157955, 757.42], rtol=1e-4)
    assert model.log_likelihood_ == pytest.approx(-288.84391, abs=1e-5)


def test_the_thermal_index_of_the_adhesive_bond():
    # By SciPy's optimiser; ADDT agrees.
    X, y = outside.degradation("adhesive_bond_b")
    exact = ~y["at_least"]
    model = DegradationALT("logistic", "arrhenius", retention=0.7, exponent=None)
    model.fit(X[exact], skalt.make_degradation(168 * y["time"][exact], y["value"][exact]))
    assert_allclose(
        [model.initial_, model.exponent_, model.sigma_], [87.212, 0.72698, 8.2014], rtol=1e-4
    )
    assert model.log_likelihood_ == pytest.approx(-288.90567, abs=2e-5)
    assert thermal_index(model) == pytest.approx(25.62, abs=0.005)


def test_the_seals_in_batches():
    # By SciPy's optimiser; ADDT agrees.
    X, y = outside.degradation("seal_strength")
    batch = [f"{celsius} {hours}" for celsius, hours in zip(X["temp_C"], y["time"], strict=True)]
    model = DegradationALT("logistic", "arrhenius", retention=0.7, exponent=None)
    model.fit(X, skalt.make_degradation(y["time"], y["value"], batch=batch))
    assert_allclose([model.batch_share_, model.sigma_], [0.7304, 5.5440], rtol=1e-4)
    assert model.log_likelihood_ == pytest.approx(-555.01694, abs=1e-5)
    assert thermal_index(model) == pytest.approx(56.71, abs=0.005)


def test_the_carbon_film_resistors():
    # By nlme's lme, which is exact here.
    model = DegradationALT(
        law="arrhenius", initial=0, exponent=None, errors="relative", threshold=5
    )
    model.fit(*outside.degradation("carbon_film_resistors"))
    variance = model.random_covariance_.loc["rate", "rate"] * model.exponent_**2
    found = model.exponent_, model.coef_[0], model.sigma_, variance
    assert_allclose(found, [0.369699, 0.77795, 0.179068, 0.075459], rtol=1e-4)


def test_a_simulated_test_against_lme():
    # nlme 3.1: lme(log(value) ~ log(hours) + x, random = ~1 | unit, method = "ML"), x being 1 / kT.
    X, y = degrading.repeated(seed=5, n_units=30, rate_sd=0.5)
    rows = (y["time"] > 250) & (X[:, 0] > 90)
    y = skalt.make_degradation(y["time"][rows], 100 - y["value"][rows], y["unit"][rows])
    model = DegradationALT(law="arrhenius", initial=0, exponent=None, errors="relative").fit(
        X[rows], y
    )
    slope = -model.coef_[0] * model.exponent_
    spread = model.summary()["estimate"]["rate_sd"] * model.exponent_
    found = (
        model.exponent_,
        slope,
        model.sigma_,
        spread,
        model.log_likelihood_ + np.log(y["value"]).sum(),
    )
    assert_allclose(found, [1.0460576, -0.77428525, 0.088504311, 0.41528117, 18.291451], rtol=1e-5)


def test_device_b():
    # By SciPy's optimiser, with 11 by 11 adaptive nodes.
    model = DegradationALT(
        "asymptotic", "arrhenius", threshold=-0.5, initial=0, random=("rate", "asymptote")
    )
    model.fit(*outside.degradation("device_b"))
    failed = 1 - model.predict_survival(80, 130_000).item()
    assert_allclose([model.coef_[0], model.sigma_, failed], [0.66649, 0.023289, 0.14395], rtol=1e-4)
    assert model.log_likelihood_ == pytest.approx(1201.9006, abs=2e-4)


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("polymer_y", DegradationALT("logistic", "arrhenius", retention=0.7, exponent=None)),
        (
            "stress_relaxation",
            DegradationALT(law="arrhenius", threshold=30, exponent=None, initial=0),
        ),
        (
            "led_luminosity",
            DegradationALT("logistic", "arrhenius", threshold=0.5, exponent=None, initial=1),
        ),
        ("gaas_lasers", DegradationALT(law="levels", threshold=10, initial=0)),
    ],
)
def test_the_other_data_sets_fit_without_help(name, model):
    X, y = outside.degradation(name)
    path = np.diag(model.fit(X, y).predict_path(X, y["time"]))
    # The typical path must explain nearly all that the mean at each level and time does.
    means = pd.Series(y["value"]).groupby([np.ravel(X), y["time"]]).transform("mean")
    assert np.sum((means - path) ** 2) < 0.1 * np.sum((means - means.mean()) ** 2)


@pytest.mark.parametrize(
    ("process", "log_likelihood", "b10"),
    [("wiener", 45.51955, 4.36349), ("gamma", 69.63518, 4.39914)],
)
def test_the_lasers_as_a_process(process, log_likelihood, b10):
    # By SciPy; surpyval agrees. Times are in 1,000 h.
    X, y = outside.degradation("gaas_lasers")
    y["time"] /= 1000
    model = DegradationALT(law="levels", threshold=10, process=process, random=()).fit(X, y)
    assert_allclose(
        [model.log_likelihood_, model.predict_quantile(0, 0.1)[0]], [log_likelihood, b10], atol=1e-5
    )
    drift, variance = np.exp(-model.intercept_), model.sigma_**2
    if process == "wiener":
        assert_allclose([drift, np.sqrt(variance * drift)], [2.037907, 0.400334], atol=1e-6)
    else:
        assert_allclose([drift / variance, 1 / variance], [28.78358, 14.12409], atol=1e-4)


def test_the_order_of_antigenicity():
    # By R's AccelStab, and SciPy.
    rows = outside.table("antigenicity").query("held_out == 0")
    model = DegradationALT("kinetic", "arrhenius", threshold=65)
    model.fit(rows[["temp_C"]], skalt.make_degradation(rows["years"], rows["concentration"]))
    found = (
        model.order_,
        model.initial_,
        model.coef_[0] * 11604.518,
        model.predict_quantile(5, 0.5)[0],
    )
    assert_allclose(found, [8.47218, 98.05757, 11_966.5, 5.10832], rtol=1e-5)


def test_the_rivals_of_metal_wear_end():
    keys = {"model": "degradation", "law": "power", "use": 5, "threshold": 50, "exponent": "free"}
    answer = skalt.run_job(
        {"job": "fit", "file": outside.as_saved("MetalWear.csv"), **keys}
    ).to_dict()
    assert 0 < answer["b10"]["lower"] < answer["b10"]["estimate"]
    assert len(answer["models"]) > 1

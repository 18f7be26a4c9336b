"""The papers' models from given values, and studies of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.base import clone

import skalt
from skalt import ALTRegressor, ExpSSALTMMSE, MixWeibullECM, StressProfile
from tests import cases
from tests.saving.test_additions import ADDITIONS
from tests.saving.test_files import through_file

STEPS, LIFE = skalt.FailureSteps([8, 6, 6]), skalt.MeanLife(0)
PARTS = {"weights": [0.65, 0.35], "intercepts": [6, 3], "coefs": [-1, -0.5], "shapes": [5, 1.2]}
PROFILE = StressProfile.steps([0, 20, 30], [1, 2, 3])


def test_an_exponential_line_predicts_itself_and_simulates_tables():
    truth = ExpSSALTMMSE.from_parameters(intercept=5, coef=-1)
    assert_allclose(truth.predict_mean_life([0, 2]), np.exp([5, 3]))
    assert_allclose(truth.predict_failure_rate(1), np.exp(-4))
    X, y = skalt.simulate(truth, [1, 2, 3], STEPS, 0, count=10)
    assert ExpSSALTMMSE().fit(X, y).n_failures_.tolist() == [8, 6, 6]
    timed = ExpSSALTMMSE.from_parameters(intercept=5, coef=-1, change_times=[20, 30])
    for model, stress, count in ((timed, [1, 2, 3], 10), (truth, PROFILE, 30)):
        X, y = skalt.simulate(model, stress, skalt.TypeI(35), 0, count=count)
        assert_array_equal(X[:, 0], PROFILE(y["time"]))
    with pytest.raises(ValueError, match="steps are timed"):
        skalt.simulate(truth, [1, 2, 3], skalt.TypeI(35))


@pytest.mark.parametrize(("name", "mse"), [("mmse", 0.2606), ("unbiased", 0.3526)])
def test_a_study_of_given_values_has_the_papers_error(name, mse):
    truth = ExpSSALTMMSE.from_parameters(name, intercept=0, coef=-1)
    study = skalt.simulation_study(truth, [1, 2, 3], STEPS, LIFE, (), count=10, n_samples=40_000)
    assert_allclose(study["mse"], mse, rtol=0.04)


@pytest.mark.parametrize("scheme", [STEPS, skalt.TypeI(35)])
def test_a_regressor_can_be_the_truth_for_a_step_estimator_and_the_other_way_round(scheme):
    general = ALTRegressor.from_parameters("exponential", intercept=5, coef=-1)
    steps = ExpSSALTMMSE.from_parameters(intercept=5, coef=-1)
    for truth in (general, steps):
        found = [
            skalt.simulation_study(
                truth, PROFILE, scheme, LIFE, "wald", estimator=one, count=40, n_samples=20
            )[["bias", "mse", "mean_width"]]
            for one in (
                ExpSSALTMMSE("mle"),
                ALTRegressor("exponential"),
                ALTRegressor("exponential", change_times=[1, 2]),
            )
        ]
        assert_allclose(found[0], found[1], rtol=1e-5)
        assert_allclose(found[0], found[2], rtol=1e-5)


@pytest.mark.parametrize("side", ["both", "lower"])
@pytest.mark.parametrize("estimator", [None, ALTRegressor("exponential", "levels")])
def test_the_mean_width_of_intervals(estimator, side):
    # With r exponential failures, each bound is a fixed multiple of the estimate.
    truth = ALTRegressor.from_parameters("exponential", skalt.laws.Levels([0]), intercept=2)
    methods, settings = ["wald", "likelihood_ratio", "adjusted"], {"count": 10, "side": side}
    study = skalt.simulation_study(
        truth, 0, skalt.TypeII(10), LIFE, methods, estimator=estimator, n_samples=60, **settings
    )
    z, mean = stats.norm.ppf(0.975 if side == "both" else 0.95), study["truth"] + study["bias"]
    by_ratio = [-1 / special.lambertw(-np.exp(-1 - z**2 / 20), k).real for k in (-1, 0)]
    for row, (lower, upper) in enumerate([np.exp(np.array([-z, z]) / np.sqrt(10)), by_ratio]):
        factor = (upper if side == "both" else 1) - lower
        assert_allclose(study["mean_width"][row], factor * mean[row], rtol=1e-4)
    lower, upper = 10 / stats.gamma.ppf(stats.norm.cdf([z, -z]), 10)
    exact = (upper if side == "both" else 1) - lower
    assert_allclose(study["mean_width"][2], exact * mean[2], rtol=0.05)
    assert study["n_widths"].tolist() == [60] * 3


def test_a_mixture_of_given_values():
    truth = MixWeibullECM.from_parameters(**PARTS)
    parts = stats.weibull_min(PARTS["shapes"], scale=np.exp([5, 2.5]))
    assert_allclose(truth.predict_survival(1, 100), parts.sf(100) @ PARTS["weights"])
    assert_allclose(truth.predict_mean_life(1), parts.mean() @ PARTS["weights"])
    assert_allclose([truth.weights_, truth.shapes_], [PARTS["weights"], PARTS["shapes"]])


def test_a_study_of_a_mixture_keeps_the_truths_labels():
    # A fit puts the weak part first, and these values put it last.
    truth, shape = MixWeibullECM.from_parameters(**PARTS), skalt.Parameter("shape_1")
    study = skalt.simulation_study(
        truth, [1, 2], skalt.TypeI(170), shape, (), count=150, n_samples=8
    )
    assert study["truth"][0] == pytest.approx(5)
    assert abs(study["bias"][0]) < 0.5


def test_starting_values_lead_to_their_own_maximum():
    X, y = cases.two_populations(200, 0)
    best, alone = MixWeibullECM().fit(X, y), MixWeibullECM(init=PARTS, n_init=0)
    assert_allclose(clone(alone).fit(X, y).summary(), best.summary(), rtol=1e-5)
    # Two equal components stay equal, and only the other starts can rescue such a fit.
    twins = {"weights": [0.5, 0.5], "intercepts": [5, 5], "coefs": [-1, -1], "shapes": [1, 1]}
    with pytest.warns(UserWarning, match="No restart reached"):
        alone.set_params(init=twins).fit(X, y)
    assert_allclose(MixWeibullECM(init=twins).fit(X, y).log_likelihood_, best.log_likelihood_)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [0.5, 0.6]}, "sum to 1"),
        ({"shapes": [1]}, "an entry for all 2"),
        ({"shapes": [1, -1]}, "shapes positive"),
        ({"coefs": [[1, 2], [3, 4]]}, r"each with coefs for \['load'\]"),
        ({"scales": 1}, "init is a dict"),
    ],
)
def test_bad_starting_values(change, message):
    with pytest.raises(ValueError, match=message):
        MixWeibullECM(init=PARTS | change).fit(*cases.two_populations(40, 0))


def new_kinds():
    truth = MixWeibullECM.from_parameters(**PARTS)
    _, y = skalt.simulate(truth, PROFILE, skalt.TypeI(45), 0, count=300)
    X = PROFILE(y["time"])[:, None]
    return (X, y), {
        "step_table": ALTRegressor(change_times=[20, 30]).fit(X, y),
        "step_table_mixture": MixWeibullECM(change_times=[20, 30], init=PARTS).fit(X, y),
        "given_steps": ExpSSALTMMSE.from_parameters(intercept=5, coef=-1, change_times=[20, 30]),
        "given_mixture": truth,
    }


def test_the_new_kinds_come_back_whole(tmp_path):
    data, models = new_kinds()
    for name, model in models.items():
        for loaded in (
            through_file(model, tmp_path / "model.json"),
            skalt.load(ADDITIONS / f"{name}.json"),
        ):
            assert sorted(vars(loaded)) == sorted(vars(model))
            assert_allclose(
                loaded.predict_quantile(0.5, 0.1), model.predict_quantile(0.5, 0.1), 1e-6
            )
            assert_allclose(loaded.score(*data), model.score(*data))

"""EnsembleALT. Expected values are from SciPy, or from its members fitted one by one."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skalt
from skalt import ALTRegressor, EnsembleALT, MixWeibullECM, Quantile, confidence_interval
from tests import cases, degrading, outside
from tests.assessment.simulated import CELSIUS, SUPPLIER, lives, scale, stopped
from tests.oracle import arrhenius
from tests.saving.test_files import through_file

FLUID = X, y = skalt.datasets.load_insulating_fluid()
OVENS = pd.DataFrame({"temp_C": CELSIUS})
PLAUSIBLE = [("weibull", "linear"), ("weibull", "power"), ("lognormal", "linear")]
FIXTURES = Path(__file__).parents[1] / "saving" / "format_1_additions"


@pytest.fixture(scope="module")
def fluid():
    return EnsembleALT().fit(X, y)


def by_scipy():
    """For each plausible model of the fluid, its Akaike weight and its life as a function of the volts."""
    found = []
    for name, law in PLAUSIBLE:
        column = np.log if law == "power" else lambda volts: np.divide(volts, 30)

        def life(p, volts, name=name, column=column):
            family = stats.weibull_min if name == "weibull" else stats.lognorm
            return family(np.exp(p[2]), scale=np.exp(p[0] + p[1] * (column(volts) - column(32))))

        best = optimize.minimize(
            lambda p, life=life: -life(p, X["voltage_kV"]).logpdf(y["time"]).sum(),
            [3, -15, 0],
            method="Nelder-Mead",
            options={"xatol": 1e-9, "fatol": 1e-12, "maxiter": 5000},
        )
        found.append((-best.fun, lambda volts, p=best.x, life=life: life(p, volts)))
    weights = np.exp([value for value, _ in found])  # all have three parameters
    return weights / weights.sum(), [life for _, life in found]


def test_it_predicts_and_scores_by_the_weighted_average(fluid):
    weights, models = by_scipy()
    assert list(fluid.estimators_) == list(fluid.models_.index[fluid.models_["plausible"]])
    assert_allclose(fluid.models_["weight"][:3], weights, rtol=1e-6)
    assert fluid.best_estimator_.law == "linear"

    def average(method, volts, *times):
        return weights @ np.array([getattr(one(volts), method)(*times) for one in models])

    times = np.array([1e-3, 100, 3000, 1e5])
    assert_allclose(1 - fluid.predict_survival(20, times)[0], average("cdf", 20, times), rtol=1e-4)
    assert_allclose(
        fluid.predict_hazard(20, times)[0],
        average("pdf", 20, times) / average("sf", 20, times),
        rtol=1e-4,
    )
    assert_allclose(fluid.predict_mean_life(20), average("mean", 20), rtol=1e-5)
    assert_allclose(
        average("cdf", 20, fluid.predict_quantile(20, [1e-6, 0.1, 0.99])[0]),
        [1e-6, 0.1, 0.99],
        rtol=1e-4,
    )
    left = fluid.predict_quantile(20, 0.5, age=3000)
    assert_allclose(average("sf", 20, 3000 + left), average("sf", 20, 3000) / 2, rtol=1e-5)
    assert_allclose(
        fluid.score(X, y), np.log(average("pdf", X["voltage_kV"], y["time"])).mean(), rtol=1e-7
    )


@pytest.mark.parametrize("method", ["auto", "wald"])
@pytest.mark.parametrize(
    "quantity",
    [
        Quantile([0.01, 0.5], 20),
        skalt.MeanLife([20, 25]),
        skalt.Reliability(500, 20),
        skalt.FailureRate(500, 20),
        skalt.StressForLife(1000, 0.1),
        skalt.AccelerationFactor(38, 20),
        skalt.LifeRatio(0.1, 20, 30),
    ],
    ids=repr,
)
def test_each_bound_is_the_outermost_of_the_plausible_models(fluid, quantity, method):
    own = [
        confidence_interval(ALTRegressor(*one).fit(X, y), X, y, quantity, method)
        for one in PLAUSIBLE
    ]
    found = confidence_interval(fluid, X, y, quantity, method)
    assert_allclose(found.lower, np.min([one.lower for one in own], axis=0), rtol=1e-9)
    assert_allclose(found.upper, np.max([one.upper for one in own], axis=0), rtol=1e-9)
    assert np.all((found.lower < found.estimate) & (found.estimate < found.upper))


def test_a_parameter_is_bounded_across_the_models_in_which_it_means_the_same(fluid):
    own = [ALTRegressor(name, "linear").fit(X, y) for name in ("weibull", "lognormal")]
    slope = skalt.Parameter("voltage_kV")
    lowest = min(confidence_interval(one, X, y, slope).lower for one in own)
    assert_allclose(confidence_interval(fluid, X, y, slope).lower, lowest)
    with pytest.raises(ValueError, match="best_estimator_"):
        skalt.bootstrap(fluid, X, y, slope)


@pytest.mark.parametrize(
    ("data", "use", "bound"),
    [
        (skalt.datasets.load_motorettes, 130, 14_180),
        (skalt.datasets.load_insulating_fluid, 20, 221),
        ("insulating_fluid", 20, 403),
        ("class_h", 180, 6_967),
        ("device_a", 10, 29_400),
    ],
)
def test_published_data_get_the_bounds_that_the_rule_gave_one_model_at_a_time(data, use, bound):
    X, y = data() if callable(data) else outside.constant_stress(data)
    found = confidence_interval(EnsembleALT().fit(X, y), X, y, Quantile(0.1, use), side="lower")
    assert_allclose(found.lower, bound, rtol=2.5e-3)  # three digits


def test_a_part_of_a_few_failures_is_no_weak_part():
    model = EnsembleALT().fit(*outside.constant_stress("tantalum_capacitors"))
    assert model.models_["delta_aicc"].min() < -10
    assert not any(isinstance(one, MixWeibullECM) for one in model.estimators_.values())


def test_a_model_with_no_bound_leaves_the_answer_open(fluid, monkeypatch):
    from skalt.bounds import adjusted

    def bounds(request, own=adjusted.bounds):
        if "lognormal" in request.fit.describe():
            raise skalt.NotEstimableError("It cannot be found.")
        return own(request)

    monkeypatch.setattr(adjusted, "bounds", bounds)
    found = confidence_interval(fluid, X, y, Quantile(0.1, 20))
    assert (found.lower, found.upper) == (0, np.inf)
    assert "lognormal life, linear law has none" in found.note


@pytest.mark.parametrize(
    ("name", "values", "laws"),
    [
        ("Temp (°C)", [110, 130, 150], {"arrhenius"}),
        ("T (K)", [383, 403, 423], {"arrhenius"}),
        ("Load (kN)", [110, 130, 150], {"power", "linear"}),
        ("Delta T (°C)", [110, 130, 150], {"power"}),
        ("RH (%)", [65, 75, 85], {"power", "linear", "logit"}),
        ("x0", [110, 130, 150], {"power", "linear", "arrhenius"}),
        ("x0", [-1, 0, 1], {"linear"}),
        ("supplier", [1, 2, 3], {"levels"}),
    ],
)
def test_the_laws_follow_from_the_column(name, values, laws):
    model = EnsembleALT(cutoff=1e3).fit(
        pd.DataFrame({name: np.repeat(values, 20)}), stopped(lives())
    )
    found = {(one.distribution, one.law) for one in model.estimators_.values()}
    assert found == {(life, law) for life in ("weibull", "lognormal") for law in laws}


def weak(share):
    return stopped(lives() * np.where(np.random.default_rng(0).random(60) < share, 0.003, 1), 1e5)


def test_a_larger_model_joins_only_by_ten_and_displaces_none():
    plain = [ALTRegressor(name, "arrhenius") for name in ("weibull", "lognormal")]
    candidates, y = [*plain, MixWeibullECM(law="arrhenius")], weak(0.3)
    model, alone = EnsembleALT(candidates).fit(OVENS, y), EnsembleALT(plain).fit(OVENS, y)
    assert isinstance(model.best_estimator_, MixWeibullECM)
    assert list(model.estimators_)[1:] == list(alone.estimators_)
    # On the fluid the mixture has the least AICc of all, but by under 2.
    model = EnsembleALT([ALTRegressor(), MixWeibullECM(law="power")]).fit(*FLUID)
    assert model.models_["delta_aicc"].min() < 0
    assert list(model.estimators_) == ["ALTRegressor()"]


def test_one_that_gains_from_two_to_ten_is_a_doubt():
    X, y = outside.constant_stress("class_h")
    (doubt,) = [
        one for one in skalt.diagnose(EnsembleALT().fit(X, y), X, y) if "larger model" in one
    ]
    assert "a shape that varies" in doubt


@pytest.mark.parametrize(("energy", "has_slopes"), [(0.7, False), (0.2, True)])
def test_groups_get_their_own_slopes_where_the_data_call_for_them(energy, has_slopes):
    X, y = (
        OVENS.assign(supplier=SUPPLIER),
        stopped(np.where(SUPPLIER == "A", lives(), lives(energy=energy))),
    )
    members = EnsembleALT().fit(X, y).estimators_.values()
    assert {one.interactions is not None for one in members} == {has_slopes}


def test_a_candidate_with_no_estimate_is_listed_with_its_reason():
    X, y = OVENS[:40], stopped(lives()[:40])
    model = EnsembleALT({"line": ALTRegressor(), "bend": ALTRegressor(law="quadratic")}).fit(X, y)
    assert list(model.models_["plausible"]) == [True, False]
    assert "too few levels" in model.models_["note"]["bend"]
    with pytest.warns(UserWarning, match="The candidate slip is left out"):
        EnsembleALT({"line": ALTRegressor(), "slip": ALTRegressor("wiebull")}).fit(X, y)
    with pytest.raises(skalt.NotEstimableError, match="No candidate has an estimate"):
        EnsembleALT().fit(OVENS, stopped(np.where(CELSIUS == 150, lives(), 1e9)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"candidates": []}, "no candidates"),
        ({"candidates": ALTRegressor()}, "a list or a dict"),
        ({"candidates": [make_pipeline(ALTRegressor())]}, "around EnsembleALT"),
        ({"candidates": [EnsembleALT()]}, "single models"),
        ({"candidates": [ALTRegressor(), ALTRegressor(alpha=0.1)]}, "must be the only one"),
        ({"cutoff": -1}, "cutoff"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        EnsembleALT(**arguments).fit(X, y)


def test_unlike_likelihoods_are_refused():
    with pytest.raises(ValueError, match="cannot be compared"):
        EnsembleALT([ALTRegressor(), skalt.CompetingModesALT()]).fit(*cases.two_modes(120, 0))


def with_modes(rare_rows):
    mode = np.array(["open", "open", "short"] * 20, dtype=object)
    mode[rare_rows] = "crack"
    return stopped(lives(), 1e5, mode), np.where(mode == "crack", "open", mode)


@pytest.mark.parametrize("rare_rows", [[0, 58], [40, 42, 43, 45, 46]], ids=["two", "at one level"])
def test_a_rare_mode_is_pooled_with_the_commonest(rare_rows):
    y, relabelled = with_modes(rare_rows)
    with pytest.warns(UserWarning, match="pooled with 'open': 'crack'"):
        model = EnsembleALT().fit(OVENS, y)
    own = skalt.CompetingModesALT(ALTRegressor(law="arrhenius")).fit(
        OVENS, stopped(lives(), 1e5, relabelled)
    )
    assert_allclose(
        model.models_["log_likelihood"]["each mode: Weibull life, Arrhenius law"],
        own.log_likelihood_,
    )
    assert "pooled" in skalt.diagnose(model, OVENS, y, 55)[0]
    assert confidence_interval(model, OVENS, y, Quantile(0.1, 55)).lower > 0


def test_each_mode_may_have_its_own_distribution():
    rng, celsius = np.random.default_rng(0), np.repeat([110.0, 130.0, 150.0], 200)
    wear, bond = scale(celsius) * [rng.weibull(4, 600), rng.lognormal(0, 1, 600)]
    y = stopped(np.minimum(wear, bond), 1e6, np.where(wear < bond, "wear", "bond"))
    best = EnsembleALT().fit(pd.DataFrame({"temp_C": celsius}), y).best_estimator_
    assert {m: one.distribution for m, one in best.estimators_.items()} == {
        "bond": "lognormal",
        "wear": "weibull",
    }


def test_it_works_in_pipelines_searches_and_on_step_tables(fluid):
    pipeline = make_pipeline(FunctionTransformer(), EnsembleALT()).fit(X, y)
    b10 = Quantile(0.1, 20)
    assert confidence_interval(pipeline, X, y, b10) == confidence_interval(fluid, X, y, b10)
    candidates = [ALTRegressor(*one) for one in PLAUSIBLE]
    search = GridSearchCV(
        EnsembleALT(candidates), {"cutoff": [9]}, cv=skalt.StratifiedLifeKFold(3)
    ).fit(X, y)
    assert_allclose(
        confidence_interval(search, X, y, b10).lower, confidence_interval(fluid, X, y, b10).lower
    )
    steps = skalt.datasets.load_moon_three_step()
    candidates = [
        ALTRegressor(name, change_times=[1.237, 1.430]) for name in ("weibull", "lognormal")
    ]
    assert np.isfinite(
        cross_val_score(EnsembleALT(candidates), *steps, cv=skalt.StratifiedLifeKFold(3))
    ).all()


def test_readings_are_scored_unit_by_unit():
    X, y = degrading.repeated("exponential")
    paths = [
        skalt.DegradationALT(path, "arrhenius", threshold=70)
        for path in ("exponential", "logistic")
    ]
    model = EnsembleALT(paths, cutoff=1e3).fit(X, y)
    members, weights = list(model.estimators_.values()), model.models_["weight"].to_numpy()
    rows = [y["unit"] == unit for unit in np.unique(y["unit"])]
    by_unit = [[one.score(X[of], y[of]) * of.sum() for one in members] for of in rows]
    assert_allclose(model.score(X, y) * len(y), np.log(np.exp(by_unit) @ weights).sum())


def test_the_bootstrap_chooses_again_in_each_resample(fluid):
    laws = skalt.bootstrap(
        fluid, X, y, lambda one: 1.0 * (one.best_estimator_.law == "power"), n_resamples=40
    )
    assert 0.1 < laws.samples.mean() < 0.9
    found = skalt.bootstrap(fluid, X, y, Quantile(0.1, 20), n_resamples=40)
    assert_allclose(found.estimate, fluid.predict_quantile(20, 0.1))


def test_the_plots_show_each_plausible_model(fluid):
    for draw in (
        lambda ax: skalt.report.LifeStressDisplay.from_estimator(fluid, X, y, 20, ax=ax),
        lambda ax: skalt.report.ProfileLikelihoodDisplay.from_estimator(
            fluid, X, y, Quantile(0.1, 20), ax=ax
        ),
    ):
        texts = draw(Figure(figsize=(9, 5)).subplots()).ax_.get_legend().get_texts()
        assert {" ".join(one.get_text().split()) for one in texts} >= set(fluid.estimators_)


@pytest.mark.filterwarnings("ignore:Some failure modes")
@pytest.mark.parametrize("data", [FLUID, (OVENS, with_modes([0, 58])[0]), (OVENS, weak(0.3))])
def test_it_is_saved_whole(data, tmp_path):
    model = EnsembleALT().fit(*data)
    for loaded in (through_file(model, tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(loaded.models_, model.models_)
        assert skalt.diagnose(loaded, *data) == skalt.diagnose(model, *data)
        asked = None, None, Quantile(0.1, 20), "wald"
        assert confidence_interval(loaded, *asked) == confidence_interval(model, *asked)


def test_the_saved_fixtures():
    weights, models = by_scipy()
    model = skalt.load(FIXTURES / "ensemble.json")
    assert_allclose(
        model.predict_survival(20, 3000)[0],
        weights @ [one(20).sf(3000) for one in models],
        rtol=1e-5,
    )
    assert_allclose(
        confidence_interval(model, X, y, Quantile(0.1, 20), side="lower").lower, 221, rtol=2.5e-3
    )
    assert "none of the levels" in model.models_["note"]["no estimate"]
    model, (lives_, _) = skalt.load(FIXTURES / "ensemble_of_modes.json"), with_modes([0, 58])
    assert model.best_estimator_.pooled == {"crack": "open"}
    assert "pooled with 'open'" in skalt.diagnose(model, OVENS, lives_)[0]


def test_a_life_ratio_is_the_factor_in_a_common_slope_and_has_its_bounds():
    X, y = OVENS.assign(supplier=SUPPLIER), stopped(lives() * np.where(SUPPLIER == "B", 2, 1))
    model = ALTRegressor(law=["arrhenius", "levels"]).fit(X, y)
    ratio = confidence_interval(model, X, y, skalt.LifeRatio(0.1, at=[55, "B"], to=[55, "A"]))
    step = confidence_interval(model, X, y, skalt.Parameter("supplier=B"))
    assert_allclose(
        [ratio.estimate, ratio.lower, ratio.upper],
        np.exp([step.estimate, step.lower, step.upper]),
        rtol=1e-4,
    )
    assert ratio.lower < 2 < ratio.upper


def test_a_life_ratio_depends_on_the_fraction_where_the_shapes_differ():
    model = ALTRegressor(law="arrhenius", shape_law="linear").fit(OVENS, y := stopped(lives()))
    first, second = (
        stats.weibull_min.ppf(
            0.01,
            model.predict_shape(c),
            scale=np.exp(model.intercept_ + model.coef_ * arrhenius(c)),
        )
        for c in (100, 140)
    )
    assert_allclose(
        confidence_interval(model, OVENS, y, skalt.LifeRatio(0.01, 100, 140)).estimate,
        first / second,
    )


def test_both_forms_of_fit_agree_on_given_candidates():
    candidates = [ALTRegressor(life, law) for life, law in PLAUSIBLE]
    by_name = EnsembleALT(candidates).fit(times=list(y["time"]), stress=list(X["voltage_kV"]))
    assert_allclose(
        by_name.predict([[25]]), EnsembleALT(candidates).fit(X, y).predict_mean_life(25)
    )


@pytest.mark.parametrize("start_sd", [0, 1])
def test_a_process_joins_the_paths_and_displaces_none(start_sd):
    X, y = degrading.wandering("gamma", rate_sd=0.2, start_sd=start_sd, n_units=24)
    given = [
        skalt.DegradationALT(law="arrhenius", threshold=70, process=one) for one in (None, "gamma")
    ]
    model = EnsembleALT(given).fit(X, y)
    path = model.models_.iloc[len(model.estimators_) - 1]
    assert list(model.estimators_.values())[-1].process is None
    assert path["delta_aicc"] > 10
    if not start_sd:  # the readings at time 0 are then no part of the score
        gamma = degrading.process_log_likelihood(model.best_estimator_, X, y)
        assert_allclose(model.score(X, y) * len(y), gamma, atol=0.01)


def test_errors_of_measurement_bring_in_no_process():
    X, y = degrading.repeated()
    names = EnsembleALT().fit(pd.DataFrame({"temp_C": X[:, 0]}), y).models_.index
    assert not any("process" in name for name in names)
    X, y = degrading.wandering("wiener", n_units=24)
    assert (
        "Wiener process" in EnsembleALT().fit(pd.DataFrame({"temp_C": X[:, 0]}), y).models_.index[0]
    )

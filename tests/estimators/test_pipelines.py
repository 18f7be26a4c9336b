"""What ordinary Pipelines and tables must not get wrong in silence."""

import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import preprocessing as pre
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import RFE, RFECV, SelectFromModel
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

import skalt
from skalt import ALTRegressor, Quantile
from tests import cases, degrading, messy
from tests.oracle import arrhenius

X, y = skalt.datasets.load_motorettes()
FLUID = skalt.datasets.load_insulating_fluid()


def warned(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return " | ".join(str(one.message) for one in caught)


def quietly(model, *data):
    with warnings.catch_warnings(action="ignore"):
        return model.fit(*data)


def page_of(tmp_path, *arguments, **options):
    warned(skalt.report.write_report, tmp_path / "report.html", *arguments, **options)
    return re.sub(r"data:[^\"]*", "", (tmp_path / "report.html").read_text(encoding="utf-8"))


# A scaler before a physical law.

SCALERS = [
    pre.StandardScaler(),
    pre.StandardScaler(with_mean=False),
    pre.StandardScaler(with_std=False),
    pre.MinMaxScaler(),
    pre.MinMaxScaler((0, 100)),
    pre.MaxAbsScaler(),
    pre.RobustScaler(),
    pre.PowerTransformer(),
    pre.QuantileTransformer(n_quantiles=10),
]


@pytest.mark.parametrize("scaler", SCALERS, ids=repr)
def test_a_scaler_before_arrhenius_is_warned_of_at_fit_and_wherever_it_is_seen(scaler):
    model = make_pipeline(clone(scaler), ALTRegressor("lognormal", "arrhenius"))
    assert "look scaled" in warned(model.fit, X, y)
    named = f"{type(scaler).__name__} changes 'x0' before it meets the Arrhenius law"
    assert named in warned(skalt.confidence_interval, model, X, y, Quantile(0.1, 130))


@pytest.mark.parametrize(
    "estimator",
    [
        skalt.CompetingModesALT(ALTRegressor(law="arrhenius")),
        skalt.BayesianALT(ALTRegressor(law="eyring")),
        skalt.MixWeibullECM(1, law="arrhenius"),
        ALTRegressor(law=skalt.laws.Known("arrhenius", 0.7)),
    ],
    ids=lambda one: type(one).__name__,
)
def test_so_is_one_before_any_estimator(estimator):
    assert "look scaled" in warned(make_pipeline(pre.StandardScaler(), estimator).fit, X, y)


def test_so_is_one_before_degradation():
    model = skalt.DegradationALT("exponential", "arrhenius", retention=0.7)
    assert "look scaled" in warned(
        make_pipeline(pre.StandardScaler(), model).fit, *degrading.destructive()
    )


def test_a_shift_before_the_power_law_is_warned_of_but_a_change_of_unit_is_not():
    def behind(scaler):
        return make_pipeline(scaler, ALTRegressor(law="power"))

    assert "look scaled" in warned(behind(pre.MinMaxScaler((1, 2))).fit, *FLUID)
    # These values happen to be round, so only the steps give it away.
    hidden = behind(pre.MinMaxScaler((0.1, 1))).fit(*FLUID)
    assert "MinMaxScaler changes" in warned(skalt.predict_quantile, hidden, 25, 0.1)
    assert_allclose(
        skalt.predict_quantile(behind(pre.MaxAbsScaler()).fit(*FLUID), 20, 0.1), 8711, rtol=1e-4
    )


def test_an_absurd_energy_is_warned_of():
    assert "no known mechanism" in warned(ALTRegressor(law="arrhenius").fit, np.log(X), y)


@pytest.mark.parametrize(
    ("law", "levels"),
    [
        ("arrhenius", [0, 5, 10]),
        ("arrhenius", [4, 25, 37]),
        ("power", [1, 1.5, 2]),
        ("logit", [0.5, 0.7, 0.85]),
    ],
)
def test_real_stresses_that_are_small_are_not_taken_for_scaled(law, levels):
    stress = np.repeat(levels, 20)
    life = np.random.default_rng(0).weibull(2, 60) * np.repeat([300, 200, 120], 20)
    assert not warned(ALTRegressor(law=law).fit, stress[:, None], life)


def test_only_the_columns_that_pass_through_the_scaler_count():
    two = X.assign(size=np.random.default_rng(0).normal(50, 5, 40))
    for scaled, is_wrong in [("size", False), ("temp_C", True)]:
        columns = make_column_transformer((pre.StandardScaler(), [scaled]), remainder="passthrough")
        laws = ["arrhenius", "linear"] if is_wrong else ["linear", "arrhenius"]
        model = quietly(make_pipeline(columns, ALTRegressor(law=laws)), two, y)
        assert (
            "StandardScaler changes" in warned(skalt.predict_mean_life, model, [130, 50])
        ) == is_wrong


def test_a_report_names_the_scaler_and_gives_no_verdict(tmp_path):
    model = quietly(make_pipeline(pre.StandardScaler(), ALTRegressor(law="arrhenius")), X, y)
    page = page_of(tmp_path, model, X, y, 130, require="B10>=100")
    assert "is not shown by this test" in page
    assert "StandardScaler changes" in page


# A use outside the tested range.


def spline(**options):
    return pre.SplineTransformer(n_knots=2, degree=2, include_bias=False, **options)


@pytest.mark.parametrize(
    ("transform", "at_400", "at_130"),
    [
        (spline(), "The prediction is flat", "flat outside the tested range"),
        (pre.QuantileTransformer(n_quantiles=20), "The prediction is flat", "flat outside"),
        (spline(extrapolation="continue"), "The prediction rises again", None),
        (pre.PolynomialFeatures(include_bias=False), "The prediction rises again", None),
        (pre.StandardScaler(), "in the same unit", None),
        (pre.FunctionTransformer(arrhenius), "in the same unit", None),
    ],
    ids=lambda one: type(one).__name__,
)
@pytest.mark.parametrize("has_data", [True, False])
def test_range_is_judged_on_the_users_own_column(transform, at_400, at_130, has_data):
    model = make_pipeline(clone(transform), ALTRegressor()).fit(X, y)

    def doubts(use):
        data = (X, y) if has_data else (None, None)
        return warned(skalt.confidence_interval, model, *data, Quantile(0.1, use), "wald")

    assert "'temp_C' is 400 in use, which is beyond the harshest tested level" in doubts(400)
    assert at_400 in doubts(400)
    assert ("level, 220" in doubts(400)) == has_data
    assert at_130 in doubts(130) if at_130 else not doubts(130)
    assert not any(doubts(use) for use in (150, 180, 220))


def test_a_law_that_turns_over_below_the_test_is_warned_of_once():
    stress = np.repeat([100.0, 120, 140, 160], 30)
    life = np.exp(8 - ((stress - 90) / 40) ** 2) * np.random.default_rng(0).weibull(6, 120)
    table = pd.DataFrame({"temp_C": stress})
    model = make_pipeline(pre.PolynomialFeatures(include_bias=False), ALTRegressor()).fit(
        table, life
    )
    assert "turns over" in warned(skalt.predict_mean_life, model, 25)
    assert sum("turns over" in note for note in skalt.diagnose(model, table, life, 25)) == 1


@pytest.mark.parametrize(
    "model",
    [make_pipeline(spline(), ALTRegressor()), ALTRegressor(law="quadratic")],
    ids=["spline", "bare"],
)
def test_a_life_that_does_not_fall_beyond_the_test_meets_nothing(model, tmp_path):
    model = clone(model).fit(X, y)
    assert "beyond the harshest" in warned(skalt.predict_mean_life, model, 300)
    page = page_of(tmp_path, model, X, y, 300, require="B10>=1")
    assert "is not shown by this test" in page
    assert "this life is too long" in page


# Labels that are numbers, and one law for every column.

LOTS = np.resize([30, 10, 20], 40)


@pytest.mark.parametrize(
    "lots", [pd.Categorical(LOTS), pd.Categorical(LOTS.astype(str)), LOTS.astype(str)]
)
def test_numbered_labels_are_no_slope_in_silence(lots):
    table = X.assign(lot=lots)
    assert "3 labels for numbers on one slope" in warned(
        ALTRegressor(law=["arrhenius", "linear"]).fit, table, y
    )
    model = ALTRegressor(law={"temp_C": "arrhenius", "*": "linear"}).fit(table, y)
    dummies = X.assign(a=LOTS == 20, b=LOTS == 30)
    assert_allclose(
        model.coef_, ALTRegressor(law=["arrhenius", "linear", "linear"]).fit(dummies, y).coef_
    )
    assert_allclose(model.predict_mean_life([130, 20]), model.predict_mean_life([130, "20"]))


def test_a_temperature_may_be_stored_as_categories():
    model = ALTRegressor("lognormal", "arrhenius").fit(X.astype("category"), y)
    assert_allclose(model.coef_, 0.8553, atol=5e-5)


@pytest.mark.parametrize("labels", [["c", "a", "b"], ["30", "10", "20"]])
@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
def test_the_order_of_categories_is_kept(labels, library):
    cells = np.resize(sorted(labels), 40).tolist()
    frame = X.assign(lot=pd.Categorical(cells, labels, ordered=True))
    table = {
        "pandas": frame,
        "polars": pl.DataFrame(
            {"temp_C": X["temp_C"].to_numpy(), "lot": pl.Series(cells, dtype=pl.Enum(labels))}
        ),
        "arrow": pa.Table.from_pandas(frame),
    }[library]
    model = ALTRegressor(law=["arrhenius", "levels"]).fit(table, y)
    assert list(model.summary().index[2:4]) == [f"lot={label}" for label in labels[1:]]


def test_two_labels_that_are_one_number_are_refused():
    table = X.assign(lot=np.resize(["1.1", "1.10", "2"], 40))
    with pytest.raises(ValueError, match="the same number, written differently"):
        ALTRegressor(law=["arrhenius", "levels"]).fit(table, y)


def test_one_physical_law_for_every_column_warns_and_still_fits():
    volts = np.resize([20.0, 30, 45], 40)
    for law, table, words in [
        ("arrhenius", np.column_stack([X, volts]), "applied to every column"),
        ("arrhenius", X.assign(volts=volts), "another kind of stress"),
        ("arrhenius", X.assign(lot_B=np.arange(40) % 2), "and so to 'lot_B'"),
        ("power", X.assign(volts=volts), "and so to 'temp_C'"),
    ]:
        model = ALTRegressor(law=law)
        assert words in warned(model.fit, table, y)
        assert_array_equal(model.coef_, quietly(ALTRegressor(law=[law, law]), table, y).coef_)
    both = pd.DataFrame({"volts": volts, "humidity": X["temp_C"] / 3})
    assert not warned(ALTRegressor(law="power").fit, both, y)


def test_a_dict_of_laws_says_what_it_lacks():
    table = X.assign(size=np.arange(40.0))
    with pytest.raises(ValueError, match=r"none for 'size'.*under the key '\*'"):
        ALTRegressor(law={"temp_C": "arrhenius"}).fit(table, y)
    with pytest.raises(ValueError, match=r"keys \['temp_C'\], but the columns of X are 'x0', 'x1'"):
        ALTRegressor(law={"temp_C": "arrhenius", "*": "linear"}).fit(table.to_numpy(), y)


# Choosing columns.


def test_importances_are_free_of_scale_and_keep_the_temperature():
    table, lives = messy.with_noise(120, 4, 0)
    table["z0"] /= 1000
    model = ALTRegressor().fit(table, lives)
    assert_allclose(model.feature_importances_, np.abs(model.coef_) * table.std(ddof=0))
    options = {"importance_getter": "feature_importances_"}
    for selector in [
        RFE(model, n_features_to_select=1, **options),
        SelectFromModel(model, **options),
        RFECV(model, scoring=check_scoring(model), cv=skalt.StratifiedLifeKFold(3), **options),
        RFECV(
            model,
            scoring=skalt.metrics.neg_brier_scorer,
            cv=skalt.StratifiedLifeKFold(3),
            **options,
        ),
    ]:
        assert selector.fit(table, lives).get_support()[:2].tolist() == [True, False]


def test_a_column_with_several_coefficients_has_one_importance():
    table = X.assign(lot=np.resize(["a", "b", "c"], 40))
    model = ALTRegressor(law=["quadratic", "levels"]).fit(table, y)
    of_temperature = np.polyval([*model.coef_[1::-1], 0], X["temp_C"])
    of_lot = np.resize([0, *model.coef_[2:]], 40)
    assert_allclose(model.feature_importances_, [of_temperature.std(), of_lot.std()], rtol=1e-6)
    for name in ("mixture", "modes", "bayesian", "degradation"):
        assert cases.fitted(name).model.feature_importances_.shape == (1,)
    assert not hasattr(cases.hot_weibull(), "feature_importances_")


def test_bounds_after_a_selection_say_that_they_ignore_it():
    table, lives = messy.with_noise(120, 4, 0)
    model = RFE(ALTRegressor(), n_features_to_select=2, importance_getter="feature_importances_")
    use = Quantile(0.1, [55, 0, 0, 0, 0])
    with pytest.warns(UserWarning, match="RFE chose the columns"):
        found = skalt.confidence_interval(model.fit(table, lives), table, lives, use)
    assert "can be too narrow" in found.note


@pytest.mark.parametrize(
    "wrapper",
    [
        skalt.CompetingModesALT(),
        skalt.CompetingModesALT({"crack": ALTRegressor(), "wear": ALTRegressor()}),
        skalt.BayesianALT(n_draws=800),
    ],
    ids=["default", "dict", "bayesian"],
)
def test_a_grid_reaches_a_wrappers_estimator(wrapper):
    _, table, lives, _ = cases.fitted("modes")
    grid, before = {"estimator__distribution": ["exponential", "weibull"]}, repr(wrapper)
    search = GridSearchCV(wrapper, grid, cv=skalt.StratifiedLifeKFold(2), error_score="raise")
    assert search.fit(table, lives).best_params_ == {"estimator__distribution": "weibull"}
    assert repr(wrapper) == before


# Functions that look through a Pipeline.


def doubled(name):
    """A case behind a transform, with its stresses halved."""
    model, table, lives, use = cases.fitted(name)
    twice = pre.FunctionTransformer(lambda half: 2 * half)
    return make_pipeline(twice, clone(model)).fit(table / 2, lives), model, table, lives, use


@pytest.mark.parametrize(
    ("name", "method", "more"),
    [
        ("regressor", "predict_shape", ()),
        ("step", "predict_failure_rate", ()),
        ("modes", "predict_mode_shares", ()),
        ("degradation", "predict_path", ([100, 1000],)),
    ],
)
def test_methods_have_functions(name, method, more):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No change times")
        pipeline, model, _, _, use = doubled(name)
    assert_allclose(
        getattr(skalt, method)(pipeline, use / 2, *more), getattr(model, method)(use, *more)
    )
    with pytest.raises(TypeError, match=f"GEPartialALT, which has no {method}"):
        getattr(skalt, method)(cases.fitted("partial").model, 30, *more)


def test_methods_that_take_units_have_functions():
    pipeline, model, table, lives, _ = doubled("mixture")
    assert_allclose(
        skalt.predict_membership(pipeline, table / 2, lives), model.predict_membership(table, lives)
    )
    table, readings = degrading.repeated()
    model = skalt.DegradationALT("linear", "arrhenius", threshold=70).fit(table, readings)
    pipeline = make_pipeline(pre.FunctionTransformer(lambda half: 2 * half), clone(model))
    pd.testing.assert_series_equal(
        skalt.predict_unit_life(pipeline.fit(table / 2, readings), table / 2, readings, 30),
        model.predict_unit_life(table, readings, 60),
    )


def test_every_prediction_has_a_function():
    methods = {name for kind in cases.CLASSES for name in dir(kind) if name.startswith("predict_")}
    assert methods <= set(skalt.__all__)


def test_survival_functions():
    pipeline, model, *_ = doubled("regressor")
    functions = skalt.predict_survival_function(pipeline, [65, 85])
    scales = np.exp(model.intercept_ + model.coef_[0] * arrhenius(np.array([130, 170])))
    assert functions.shape == (2,)
    for function, scale in zip(functions, scales, strict=True):
        life = stats.weibull_min(model.shape_, scale=scale)
        assert function(5000) == pytest.approx(life.sf(5000))
        assert_allclose(function([0, 3000, 1e4]), life.sf([0, 3000, 1e4]))
    assert model.predict_survival_function(170)[0](5000) == pytest.approx(functions[1](5000))


def test_a_demonstration_takes_a_pipeline():
    # 231 units for 1000 h at 125 °C show 51.1 FIT at 55 °C, by chi-squared.
    life = ALTRegressor("exponential", skalt.laws.Known("arrhenius", 0.7))
    table = pd.DataFrame({"lot": list("ABC"), "ambient": 105.0})
    lives = skalt.make_life([1000] * 3, event=[0] * 3, count=77)
    junction = make_column_transformer((pre.FunctionTransformer(lambda t: t + 20), ["ambient"]))
    rate = skalt.FailureRate(87_600, at={"ambient": 35})
    found = skalt.demonstrate(make_pipeline(junction, life), table, lives, rate, level=0.6)
    assert_allclose(1e9 * found.upper, 51.1, atol=0.05)
    assert not hasattr(junction, "transformers_")
    scaled = make_pipeline(pre.StandardScaler(), life)
    assert "StandardScaler changes" in warned(
        skalt.demonstrate, scaled, table[["ambient"]], lives, rate
    )


# Messy tables.


@pytest.fixture(scope="module")
def untidy():
    table, lives = messy.table()
    return messy.pipeline().fit(table, lives), table, lives


def test_a_messy_table_gives_what_the_tidy_one_does(untidy):
    model, table, lives = untidy
    tidy, use = messy.by_hand(table), [55, 0, 0, 0, 0, 10, 0]
    plain = clone(model[-1]).fit(tidy, lives)
    expected = skalt.confidence_interval(plain, tidy, lives, Quantile(0.1, use))
    whole_row = table.iloc[[0]].assign(**messy.USE)
    for at in (messy.USE, pd.DataFrame([messy.USE]), pd.Series(messy.USE), whole_row):
        found = skalt.confidence_interval(model, table, lives, Quantile(0.1, at))
        assert_allclose(
            [found.lower, found.upper],
            np.reshape([expected.lower, expected.upper], np.shape([found.lower, found.upper])),
            rtol=1e-6,
        )
    assert_allclose(skalt.predict_mean_life(model, table), plain.predict(tidy))
    assert skalt.diagnose(model, table, lives, messy.USE) == []
    compared = skalt.compare_models({"messy": model}, table, lives, messy.USE).iloc[0]
    assert_allclose(
        compared[["log_likelihood", "quantile"]].tolist(),
        [plain.log_likelihood_, expected.estimate],
    )
    assert np.isfinite(compared["cv_score"])


def test_the_splitters_take_a_messy_table(untidy):
    model, table, lives = untidy
    assert np.isfinite(
        cross_val_score(model, table, lives, cv=skalt.StratifiedLifeKFold(3), error_score="raise")
    ).all()
    gappy = table.assign(temp_C=table["temp_C"].mask(table.index == 0))
    ((train, test),) = skalt.LowestStressOut(column="temp_C").split(gappy, lives)
    assert_array_equal(test, np.arange(3, 150, 3))
    assert 0 in train


def test_the_report_of_a_messy_table_pools_its_rows_by_stress(untidy, tmp_path):
    model, table, lives = untidy
    page = page_of(tmp_path, model, table, lives, messy.USE, require="B10>=5000")
    assert "B10&gt;=5000 is met" in page
    assert "At temp_C = 55, lot = 1, supplier = A, thickness = 10, noise = 0," in page
    assert re.search(r"temp_C = 150</td>\s*<td[^>]*>50</td>", page)
    assert "thickness missing" in page
    assert "serial" not in page.partition("To reproduce")[0]


def test_a_date_may_be_a_covariate(tmp_path):
    table, lives = messy.table()
    day = pre.FunctionTransformer(lambda frame: frame["started"].dt.day_of_year.to_frame())
    columns = make_column_transformer(("passthrough", ["temp_C"]), (day, ["started"]))
    model = make_pipeline(columns, ALTRegressor(law=["arrhenius", "linear"])).fit(table, lives)
    use = {"temp_C": 55, "started": pd.Timestamp("2026-02-01 12:00")}
    assert_allclose(skalt.predict_mean_life(model, use), model[-1].predict_mean_life([55, 32]))
    assert "started = 2026-02-01" in page_of(tmp_path, model, table, lives, use, method="wald")


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize("form", ["named", "array", "as measured"])
def test_folds_balance_each_level_beside_covariates(form, shuffle):
    table, lives = messy.with_noise(200, 3, 1)
    level, rng = table["temp_C"].copy(), np.random.default_rng(0)
    table = table[["z0", "temp_C", "z1", "z2"]].assign(is_new=rng.integers(0, 2, 200))
    if form == "as measured":
        table["temp_C"] += rng.normal(0, 0.3, 200)
    cv, fold = skalt.StratifiedLifeKFold(5, shuffle=shuffle, random_state=0), np.empty(200)
    for index, (_, test) in enumerate(
        cv.split(table.to_numpy() if form == "array" else table, lives)
    ):
        fold[test] = index
    counts = pd.crosstab([level, lives["event"]], fold)
    assert (counts.max(axis=1) - counts.min(axis=1)).max() <= 1

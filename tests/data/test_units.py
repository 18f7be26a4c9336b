"""A temperature gives the right life by any route, or a warning that names its column and its unit."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skalt
from skalt import ALTRegressor, StressProfile
from skalt.data import units

CELSIUS, LIVES = skalt.datasets.load_motorettes()
B10 = 21_937.66  # R's survreg, for the lognormal at 130 °C
USE = {"C": 130, "K": 403.15, "F": 266}
FROM_CELSIUS = {"C": lambda x: x, "K": lambda x: x + 273.15, "F": lambda x: x * 1.8 + 32}


def model():
    return ALTRegressor("lognormal", "arrhenius")


def b10(fitted, use):
    return skalt.predict_quantile(fitted, use, 0.1)[0]


@pytest.fixture
def lab_file(tmp_path):
    def lab_file(scale):
        table = {"Hours": LIVES["time"], "Failed": LIVES["event"]}
        table[f"Temp ({units.DEGREES[scale]})"] = FROM_CELSIUS[scale](CELSIUS["temp_C"])
        pd.DataFrame(table).to_csv(tmp_path / "test.csv", index=False)
        return skalt.read_life_data(tmp_path / "test.csv")

    return lab_file


ROUTES = {
    "as read": lambda X: X,
    "renamed": lambda X: X.set_axis(["oven"], axis=1),
    "merged": lambda X: X.reset_index().merge(pd.DataFrame({"index": range(40)})).iloc[:, 1:],
    "array": lambda X: X.to_numpy(),
}


@pytest.mark.parametrize("scale", USE)
@pytest.mark.parametrize("route", ROUTES)
def test_the_files_unit_survives(lab_file, scale, route):
    X, y = lab_file(scale)
    assert_allclose(b10(model().fit(ROUTES[route](X), y), USE[scale]), B10, rtol=1e-6)


@pytest.mark.parametrize("scale", USE)
def test_it_survives_a_column_transformer_and_every_refit(lab_file, scale):
    X, y = lab_file(scale)
    select = ColumnTransformer([("keep", "passthrough", list(X))])
    pipeline = make_pipeline(select, StandardScaler(with_mean=False, with_std=False), model()).fit(
        X, y
    )
    assert_allclose(b10(pipeline, USE[scale]), B10, rtol=1e-6)
    compared = skalt.compare_models([pipeline], X, y, USE[scale], cv=None)
    assert_allclose(compared["quantile"], B10, rtol=1e-6)
    resampled = [
        skalt.bootstrap(fitted, *data, skalt.Quantile(0.1, use), n_resamples=4).samples
        for fitted, data, use in [
            (pipeline, (X, y), USE[scale]),
            (make_pipeline(clone(pipeline[1]), model()).fit(CELSIUS, LIVES), (CELSIUS, LIVES), 130),
        ]
    ]
    assert_allclose(*resampled, rtol=1e-6)


@pytest.mark.parametrize(
    ("scale", "convert", "now"),
    [
        ("C", lambda X: X + 273.15, "K"),
        ("C", lambda X: X * 1.8 + 32, "F"),
        ("F", lambda X: (X - 32) / 1.8, "C"),
        ("K", lambda X: X - 273.15, "C"),
    ],
)
def test_a_converted_column_is_read_in_its_new_unit_aloud(lab_file, scale, convert, now):
    X, y = lab_file(scale)
    with pytest.warns(UserWarning, match=f"'Temp .* now in {units.DEGREES[now]}"):
        assert_allclose(b10(model().fit(convert(X), y), USE[now]), B10, rtol=1e-6)
    stated = ALTRegressor("lognormal", skalt.laws.Arrhenius(now)).fit(convert(X), y)
    assert_allclose(b10(stated, USE[now]), B10, rtol=1e-6)
    renamed = convert(X).set_axis([f"temp_{now}"], axis=1)
    assert_allclose(b10(model().fit(renamed, y), USE[now]), B10, rtol=1e-6)


@pytest.mark.parametrize(("name", "scale"), [("temp_K", "K"), ("Oven (°F)", "F"), ("T [K]", "K")])
def test_a_unit_in_the_name_counts(name, scale):
    X = pd.DataFrame({name: FROM_CELSIUS[scale](CELSIUS["temp_C"])})
    assert_allclose(b10(model().fit(X, LIVES), USE[scale]), B10, rtol=1e-6)
    with pytest.warns(UserWarning, match="but the law reads it in °C"):
        ALTRegressor(law=skalt.laws.Arrhenius("C")).fit(X, LIVES)


def test_a_name_that_its_values_belie_is_pointed_out():
    X = CELSIUS.set_axis(["temp_F"], axis=1) - 30
    with pytest.warns(UserWarning, match="'temp_F' are read as °F, .* look like °C"):
        model().fit(X, LIVES)


def test_a_name_lost_in_a_pipeline_is_pointed_out():
    X = pd.DataFrame({"temp_F": FROM_CELSIUS["F"](CELSIUS["temp_C"] - 40)})
    pipeline = make_pipeline(FunctionTransformer(np.asarray), model()).fit(X, LIVES)
    with pytest.warns(UserWarning, match="'temp_F' passes through .* reads it in °C"):
        b10(pipeline, 194)


@pytest.mark.parametrize(
    ("scale", "use", "message"),
    [
        ("C", 403.15, "'Temp .* read as °C, .* look like kelvin"),
        ("C", 255, "'Temp .* 255 °C in use, .* beyond the harshest tested level, 220 °C"),
        ("C", StressProfile.cycle([1, 1], [390, 410]), "look like kelvin"),
        ("C", StressProfile.ramp(240, 0.01), "beyond the harshest"),
        ("K", 130, "'Temp .* read as kelvin, .* look like °C"),
        ("K", StressProfile.cycle([1, 1], [120, 140]), "look like °C"),
    ],
)
@pytest.mark.filterwarnings("ignore:The cycle is long")
def test_a_use_in_another_unit_is_pointed_out(lab_file, scale, use, message):
    X, y = lab_file(scale)
    fitted = model().fit(X, y)
    for predict in (fitted.predict_mean_life, lambda at: b10(fitted, at)):
        with pytest.warns(UserWarning, match=message):
            predict(use)
    with pytest.warns(UserWarning, match=message):
        skalt.confidence_interval(fitted, X, y, skalt.MeanLife(use), "wald")
    assert any(re.search(message, note) for note in skalt.diagnose(fitted, X, y, use))


def test_a_higher_value_that_is_milder_is_no_harsh_use():
    thickness = 400 - CELSIUS.set_axis(["thickness"], axis=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        b10(ALTRegressor().fit(thickness, LIVES), 270)
    assert caught == []


@pytest.mark.parametrize(
    ("name", "law", "message"),
    [
        ("Bias (V)", "arrhenius", "as a temperature in °C"),
        ("load", "eyring", "as a temperature"),
        ("temp", "logit", "for a humidity"),
    ],
)
def test_a_law_that_meets_the_wrong_kind_of_stress(name, law, message):
    with pytest.warns(UserWarning, match=message):
        ALTRegressor(law=law).fit(CELSIUS.set_axis([name], axis=1) / 3, LIVES)


def test_a_power_of_degrees_celsius_is_doubted_unless_they_are_a_range():
    for name, n_notes in [("temp_C", 1), ("delta T (°C)", 0)]:
        X = CELSIUS.set_axis([name], axis=1)
        notes = skalt.diagnose(ALTRegressor(law="power").fit(X, LIVES), X, LIVES)
        assert sum("that scale's zero" in note for note in notes) == n_notes


def test_a_plot_does_not_relabel_the_time(lab_file):
    X, y = lab_file("C")
    figure = pytest.importorskip("matplotlib.figure").Figure()
    with pytest.warns(UserWarning, match="are in hours, so they are not labelled 'years'"):
        skalt.report.HazardDisplay.from_estimator(
            model().fit(X, y), 130, time_unit="years", ax=figure.gca()
        )
    assert figure.gca().get_xlabel() == "Time (hours)"
    in_days = skalt.make_life(y["time"] / 24, event=y["event"])
    skalt.report.HazardDisplay.from_estimator(
        model().fit(X, in_days), 130, time_unit="days", ax=figure.gca()
    )
    assert figure.gca().get_xlabel() == "Time (days)"

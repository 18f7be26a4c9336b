import json
import os
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import skalt
from skalt import ALTRegressor
from tests import cases

FORMAT_1 = Path(__file__).parent / "format_1"
MOTORETTES = skalt.datasets.load_motorettes()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def through_file(model, path, **options):
    skalt.save(model, path)
    return skalt.load(path, **options)


def assert_same_model(found, expected, at):
    assert type(found) is type(expected)
    assert re.sub(r"0x\w+", "", repr(found)) == re.sub(
        r"0x\w+", "", repr(expected)
    )  # a prior's address
    assert sorted(vars(found)) == sorted(vars(expected))
    for name, value in vars(expected).items():
        if name.endswith("_") and isinstance(value, np.ndarray | float | int):
            assert_array_equal(getattr(found, name), value, strict=True)
    pd.testing.assert_frame_equal(found.summary(), expected.summary(), check_exact=True)
    assert_array_equal(found.predict_mean_life(at), expected.predict_mean_life(at))
    assert_array_equal(
        found.predict_quantile(at, [0.01, 0.5]), expected.predict_quantile(at, [0.01, 0.5])
    )


@pytest.mark.parametrize("name", cases.ESTIMATORS)
def test_every_estimator_comes_back_whole(name, path):
    model, X, y, use = cases.fitted(name)
    loaded = through_file(model, path)
    assert_same_model(loaded, model, use)
    assert loaded.score(X, y) == model.score(X, y)
    life = skalt.Quantile(0.5, use) if name == "fatigue" else skalt.MeanLife(use)
    assert skalt.confidence_interval(loaded, X, y, life) == skalt.confidence_interval(
        model, X, y, life
    )
    assert_array_equal(clone(loaded).fit(X, y).predict(X), model.predict(X))
    assert repr(getattr(loaded, "plan_", None)) == repr(getattr(model, "plan_", None))


@pytest.mark.parametrize(
    "build",
    [
        lambda X, y: ALTRegressor("gamma", skalt.laws.Eyring("C"), shape=2.5).fit(X.to_numpy(), y),
        lambda X, y: ALTRegressor(law=np.log, shape_law={"temp_C": "linear"}).fit(X, y),
        lambda X, y: ALTRegressor("exponential", "levels").fit(X[10:], y[10:]),
        lambda X, y: skalt.MixWeibullECM(
            1, max_shape=np.inf, random_state=np.random.RandomState(0)
        ).fit(X, y),
        lambda X, y: cases.hot_weibull(),
        lambda X, y: skalt.GEPartialALT.from_parameters(
            acceleration_factor=2, shape=3, rate=4, accelerated_stress=170
        ),
        lambda X, y: cases.fitted("modes").model.without("wear"),
    ],
)
def test_every_kind_of_argument_comes_back(build, path):
    model = build(*MOTORETTES)
    loaded = through_file(model, path)
    if "random_state" in model.get_params():
        assert loaded.random_state.rand() == model.random_state.rand()
        loaded.random_state = model.random_state
    assert_same_model(loaded, model, 2 if isinstance(model, skalt.CompetingModesALT) else 170)


def test_pipelines_and_searches(path):
    pipeline = make_pipeline(
        FunctionTransformer(np.log), "passthrough", StandardScaler(), ALTRegressor()
    )
    search = GridSearchCV(
        pipeline,
        {"altregressor__distribution": ["weibull", "lognormal"]},
        cv=skalt.StratifiedLifeKFold(2),
    )
    search.fit(*MOTORETTES)
    assert_array_equal(
        through_file(search, path).predict(MOTORETTES[0]), search.predict(MOTORETTES[0])
    )
    with pytest.raises(ValueError, match="A PCA cannot be saved"):
        skalt.save(make_pipeline(PCA(), ALTRegressor()).fit(*MOTORETTES), path)


def cube_root(stress):
    return stress ** (1 / 3)


def test_a_users_function_is_saved_by_name_and_checked_on_return(path):
    model = ALTRegressor(law=cube_root).fit(*MOTORETTES)
    with pytest.warns(UserWarning, match="custom={'cube_root'"):
        skalt.save(model, path)
    with pytest.raises(ValueError, match="your own code"):
        skalt.load(path)
    with pytest.raises(ValueError, match="do not give the values"):
        skalt.load(path, custom={"cube_root": np.sqrt})
    assert_same_model(skalt.load(path, custom={"cube_root": cube_root}), model, 130)


@pytest.mark.parametrize(
    ("name", "attribute", "expected"),
    [
        # From R's survreg, an independent fit, and sums over Moon's table.
        ("ALTRegressor", "coef_", [0.8552581378]),
        ("GEPartialALT", "acceleration_factor_", 5.23334),
        ("ThreeStepHybridPlanner", "mean_lives_", [28.773 / 10, 3.478 / 4, 1.663 / 9]),
        ("ExpSSALTMMSE", "time_on_test_", [28.773, 3.478, 2.758]),
    ],
)
def test_files_of_format_1_hold_the_known_estimates(name, attribute, expected):
    model = skalt.load(FORMAT_1 / f"{name}.json")
    assert_allclose(getattr(model, attribute), expected, rtol=2e-6)


@pytest.mark.parametrize(
    ("name", "at"),
    [
        ("ALTRegressor", 130),
        ("GEPartialALT", 30),
        ("ThreeStepHybridPlanner", 0.35),
        ("ExpSSALTMMSE", 0.35),
        ("MixWeibullECM", 1.0),
        ("CompetingModesALT", 1.0),
    ],
)
def test_files_of_format_1_predict_as_when_they_were_saved(name, at):
    model = skalt.load(FORMAT_1 / f"{name}.json")
    assert type(model).__name__ == name
    saved = json.loads((FORMAT_1 / "predictions_when_saved.json").read_text())[name]
    assert_allclose(model.predict_quantile(at, 0.1), saved["b10"], rtol=1e-12)
    assert_allclose(model.predict_mean_life(at), saved["mean_life"], rtol=1e-9)
    assert_allclose(model.summary()["standard_error"], saved["standard_errors"], rtol=1e-8)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "not valid JSON"),
        (lambda text: "", "not valid JSON"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: "[1, 2]", "not a model saved by skalt"),
        (
            lambda text: text.replace('"format_version": 1', '"format_version": 2'),
            "newer than this release",
        ),
        (lambda text: text.replace("-146.25", "-146.35"), "content has changed"),
    ],
)
def test_damaged_and_newer_files_are_refused(damage, message, path):
    skalt.save(cases.fitted("regressor").model, path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=message):
        skalt.load(path)


def test_loading_runs_no_code(path):
    from skalt.saving.files import _digest

    path.write_bytes(pickle.dumps(cases.fitted("regressor").model))
    with pytest.raises(ValueError, match="not valid JSON"):
        skalt.load(path)
    for change in [{"class": "os.system"}, {"arguments": {"law": {"numpy": "load"}}}]:
        skalt.save(cases.fitted("regressor").model, path)
        document = json.loads(path.read_text())
        document["model"] |= change
        path.write_text(json.dumps(document | {"sha256": _digest(document["model"])}))
        with pytest.raises(ValueError, match="does not describe a model"):
            skalt.load(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match=r"No space left on device: .*model\.json"):
        skalt.save(cases.fitted("regressor").model, path)
    with pytest.raises(ValueError, match="not fitted"):
        skalt.save(ALTRegressor(), path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]

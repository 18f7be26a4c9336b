"""Pipelines with encoders, imputers and ColumnTransformers. Never regenerate their fixtures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, make_column_selector, make_column_transformer
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, OneHotEncoder

import skalt
from tests import messy
from tests.oracle import arrhenius
from tests.saving.test_files import through_file

ADDITIONS = Path(__file__).parent / "format_1_additions"
X, y = messy.table()
X = X.assign(
    line=np.repeat(["p", "q", "r", "s", "t"], [80, 60, 5, 3, 2]),
    code=np.resize([1, 2, 2, -1, 2], 150),
    is_new=np.arange(150) % 4 == 0,
    empty=np.nan,
    gauge=pd.array(np.where(np.arange(150) % 9, np.arange(150) % 5, None), "Int64"),
)
NEW = X.assign(line=X["line"].replace("s", "never seen"), noise=X["noise"].mask(X.index < 3))
RARE = {"handle_unknown": "infrequent_if_exist"}


def imputed(**options):
    return make_pipeline(SimpleImputer(**options), OneHotEncoder())


def each(*parts, **options):
    return make_column_transformer(("passthrough", ["temp_C"]), *parts, **options)


STEPS = {
    "sparse": each((OneHotEncoder(), ["lot", "supplier", "is_new"]), sparse_threshold=1),
    "unknown labels": each((OneHotEncoder(handle_unknown="ignore", dtype=int), ["line", "lot"])),
    "given categories": each(
        (OneHotEncoder(categories=[["t", "q", "p"]], handle_unknown="ignore"), ["line"])
    ),
    "dropped labels": each(
        (OneHotEncoder(drop=["B", 3]), ["supplier", "lot"]),
        (OneHotEncoder(drop="if_binary"), ["is_new"]),
    ),
    "rare labels": each((OneHotEncoder(min_frequency=6, **RARE), ["line", "lot"])),
    "few labels": each((OneHotEncoder(max_categories=3, **RARE), ["line", "supplier"])),
    "indicator": each(
        (SimpleImputer(strategy="median", add_indicator=True), ["thickness", "noise"])
    ),
    "empty column": each((SimpleImputer(keep_empty_features=True), ["empty", "thickness"])),
    "coded gaps": each(
        (SimpleImputer(missing_values=-1, strategy="most_frequent", add_indicator=True), ["code"])
    ),
    "nullable": each((SimpleImputer(missing_values=pd.NA), ["gauge"])),
    "imputed labels": each(
        (imputed(strategy="most_frequent"), ["supplier"]),
        (imputed(strategy="constant", fill_value="?"), ["supplier"]),
    ),
    "selector": each((SimpleImputer(), make_column_selector("thick|noise")), (OneHotEncoder(), [])),
    "places": make_column_transformer(
        (FunctionTransformer(np.log), slice(1, 2)), (SimpleImputer(), [4, 6])
    ),
    "remainder": make_column_transformer(
        ("drop", ["started", "lot", "supplier", "serial", "line", "empty", "gauge"]),
        remainder=make_pipeline(SimpleImputer(), MinMaxScaler()),
    ),
    "weights": ColumnTransformer(
        [("a", "passthrough", ["temp_C"]), ("b", SimpleImputer(), ["noise"])],
        transformer_weights={"b": 2},
    ),
    "nested": each(
        (
            make_column_transformer((SimpleImputer(), ["thickness"]), remainder="passthrough"),
            ["thickness", "code"],
        )
    ),
    "named output": messy.pipeline()[0].set_params(numbers=SimpleImputer()),
}


@pytest.mark.filterwarnings("ignore:(?s).*format of the columns of the 'remainder'")
@pytest.mark.parametrize("name", STEPS)
def test_each_comes_back_whole(name, tmp_path):
    model = make_pipeline(clone(STEPS[name]), skalt.ALTRegressor(alpha=0.01)).fit(X, y)
    loaded = through_file(model, tmp_path / "model.json")
    assert_array_equal(loaded.predict(NEW), model.predict(NEW))
    assert type(loaded[0].transform(NEW)) is type(model[0].transform(NEW))
    assert loaded[0].output_indices_ == model[0].output_indices_
    assert loaded[-1].aic_ == model[-1].aic_
    assert_array_equal(
        clone(loaded).fit(X[1:], y[1:]).predict(NEW), clone(model).fit(X[1:], y[1:]).predict(NEW)
    )
    assert_array_equal(
        through_file(loaded, tmp_path / "again.json").predict(NEW), model.predict(NEW)
    )


@pytest.mark.parametrize(
    "step", [SimpleImputer(add_indicator=True), imputed(strategy="median")], ids=repr
)
def test_steps_on_a_bare_array(step, tmp_path):
    table = X[["temp_C", "gauge"]].to_numpy(float, na_value=np.nan)
    model = make_pipeline(clone(step), skalt.ALTRegressor(alpha=0.01)).fit(table, y)
    assert_array_equal(
        through_file(model, tmp_path / "model.json").predict(table), model.predict(table)
    )


def test_a_part_that_the_format_lacks_is_refused_and_nothing_is_written(tmp_path):
    model = make_pipeline(each((KNNImputer(), ["thickness"])), skalt.ALTRegressor()).fit(X, y)
    with pytest.raises(ValueError, match="A KNNImputer cannot be saved"):
        skalt.save(model, tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_a_saved_penalised_pipeline():
    model, (table, lives) = skalt.load(ADDITIONS / "penalised_pipeline.json"), messy.table()
    columns = messy.by_hand(table).assign(temp_C=arrhenius(table["temp_C"]))
    numbers = columns[["thickness", "noise"]]
    columns[list(numbers)] = (numbers - numbers.mean()) / numbers.std(ddof=0)
    scales = np.exp(model[-1].intercept_ + columns.to_numpy() @ model[-1].coef_)
    assert_allclose(skalt.predict_quantile(model, table, -np.expm1(-1)), scales)
    assert_allclose(model[-1].coef_, messy.pipeline(0.1).fit(table, lives)[-1].coef_, atol=1e-7)
    found = skalt.confidence_interval(model, table, lives, skalt.Quantile(0.1, messy.USE))
    assert "without its penalty" in found.note


def test_a_saved_pipeline_with_rare_labels_and_an_indicator():
    model = skalt.load(ADDITIONS / "rare_labels.json")
    rows = NEW.iloc[[0, 100, 146]].assign(thickness=[np.nan, 9, 11])
    expected = [
        [110, 1, 0, 0, X["thickness"].median(), 1],
        [130, 0, 1, 0, 9, 0],
        [150, 0, 0, 1, 11, 0],
    ]
    assert_allclose(model[0].transform(rows), expected)

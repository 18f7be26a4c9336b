"""The newer models from a lab's file: in fit, in assess, in reports and in saved files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import skalt
from tests import cases, outside
from tests.more_models.test_fatigue import by_quadrature
from tests.more_models.test_third_parameter import TRUTHS, in_scipy, ovens
from tests.oracle import arrhenius
from tests.saving.test_additions import ADDITIONS
from tests.saving.test_files import through_file

LOTS = Path(__file__).parent / "lots.csv"
JOB_FILES = Path(__file__).parents[1] / "jobs" / "job_files" / "more_models"
FIT = {"job": "fit", "file": LOTS, "use": 55, "distribution": "lognormal"}


def as_file(X, y, path, time="hours"):
    X.assign(**{time: y["time"], "failed": y["event"].astype(int)}).to_csv(path, index=False)
    return path


def words(result):
    return " ".join(str(result).split())


def test_fit_warns_of_the_lots_that_it_ignores():
    assert "The 6 lots in 'Lot' are taken to be alike" in words(
        skalt.run_job(FIT | {"law": "arrhenius"})
    )
    assert "taken to be alike" not in words(
        skalt.run_job(FIT | {"law": "arrhenius", "ignore": "Lot"})
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"law": ["arrhenius", "Lot=random"]},
        {"law": "Temp=arrhenius,lot=random", "use": "55,new"},
        {"law": "arrhenius,random", "stress": ["Temp (C)", "Lot"]},
    ],
)
def test_fit_takes_them_as_random_when_asked(keys):
    assert_allclose(skalt.run_job(FIT | keys).to_dict()["b10"]["estimate"], 84_823, atol=0.5)


def test_a_saved_model_predicts_for_a_new_lot_or_a_tested_one(tmp_path):
    model = skalt.run_job(
        FIT | {"law": ["arrhenius", "Lot=random"], "save": tmp_path / "lots.json"}
    ).model
    for use, at in {"55": 55, "55,l1": [55, "L1"]}.items():
        found = skalt.run_job(
            {"job": "predict", "file": tmp_path / "lots.json", "use": use}
        ).to_dict()
        assert_allclose(found["b10"]["estimate"], model.predict_quantile(at, 0.1))
    with pytest.raises(ValueError, match="'L9' is none of the levels"):
        skalt.run_job({"job": "predict", "file": tmp_path / "lots.json", "use": "55,L9"})


@pytest.mark.parametrize("header", ["Lot", "Batch no.", "Wafer ID"])
@pytest.mark.parametrize("is_numbered", [False, True])
def test_assess_does_not_meet_a_requirement_that_only_pooled_lots_would(
    header, is_numbered, tmp_path
):
    table = pd.read_csv(LOTS)
    table["Lot"] = table["Lot"].str[1:].astype(int) + 2101 if is_numbered else table["Lot"]
    table.rename(columns={"Lot": header}).to_csv(tmp_path / "lots.csv", index=False)
    result = skalt.assess(
        tmp_path / "lots.csv", use=55, require="B10>=45000"
    )  # the truth is 41,241
    assert not result.met
    assert_allclose(result.model.best_estimator_.lot_sd_, 0.360004, atol=1e-6)
    assert "from further lots" in words(result)


def test_assess_takes_lots_beside_a_supplier_and_can_be_told_otherwise():
    X, y = cases.lots_test(0, n_lots=8, size=6, crossed=True)
    X["supplier"] = np.repeat(["Acme", "Bolt"], 24)
    result = skalt.assess(X, y, use=55)
    assert [one["name"] for one in result.to_dict()["groups"]] in (
        ["Acme", "Bolt"],
        ["Bolt", "Acme"],
    )
    assert result.model.best_estimator_.lot_sd_ > 0
    fixed = skalt.assess(X.iloc[:24, :2], y[:24], use=55, law="lot=levels")
    assert len(fixed.to_dict()["groups"]) == 4


def test_assess_says_when_each_level_has_its_own_lot(tmp_path):
    result = skalt.assess(as_file(*cases.lots_test(0, n_lots=3), tmp_path / "lots.csv"), use=55)
    assert "lot and stress cannot be told apart" in words(result)


@pytest.mark.parametrize(("n_lots", "keys"), [(3, {}), (6, {"distribution": "weibull3"})])
def test_lots_that_cannot_be_random_are_pooled_in_memory_too(n_lots, keys):
    X, y = cases.lots_test(1, n_lots=n_lots, size=20, lot_sd=0.05)
    result = skalt.assess(X, y, use=55, **keys)
    assert "lot and stress cannot be told apart" in words(result)
    without = skalt.assess(X[["temp_C"]], y, use=55, **keys)
    assert result.to_dict()["b10"] == pytest.approx(without.to_dict()["b10"], rel=1e-4)


def test_an_ensemble_warns_of_the_lots_that_it_pools():
    X, y = cases.lots_test(0, n_lots=3)
    with pytest.warns(UserWarning, match="lot and stress cannot be told apart"):
        model = skalt.EnsembleALT().fit(X, y)
    without = skalt.EnsembleALT().fit(X[["temp_C"]], y)
    assert_allclose(model.predict_quantile(55, 0.1), without.predict_quantile(55, 0.1))


@pytest.mark.parametrize("is_a_file", [False, True])
def test_wafers_within_lots_leave_the_lots_random(is_a_file, tmp_path):
    X, y = cases.lots_test(0)
    wafers = X.assign(wafer=X["lot"].astype(str) + np.resize(["a", "b"], len(X)))
    given = (as_file(wafers, y, tmp_path / "lots.csv"),) if is_a_file else (wafers, y)
    result = skalt.assess(*given, use=55, require="B10>=1000")
    assert "lie within the lots" in words(result)
    assert "cannot be told apart" not in words(result)
    expected = skalt.assess(X, y, use=55).to_dict()["b10"]
    assert result.to_dict()["b10"] == pytest.approx(expected, rel=1e-4)


def test_compare_warns_of_the_lots_that_it_ignores():
    result = skalt.run_job({"job": "compare", "file": LOTS, "use": 55})
    assert "The 6 lots in 'Lot' are taken to be alike" in words(result)


def test_lots_do_not_hide_a_level_that_departs_from_the_law():
    X, y = cases.lots_test(0, n_lots=12, size=5, lot_sd=0.1)
    result = skalt.assess(
        X, y["time"] / np.where(X["temp_C"] == 150, 20, 1), use=55, require="B10>=1000"
    )
    assert not result.met
    assert "No plain law fits" in result.to_dict()["withheld"]


def test_too_few_failures_in_lots_are_still_a_demonstration():
    X, _ = cases.lots_test(0)
    X, y = X.assign(temp_C=125.0), skalt.make_life(np.full(len(X), 1000), event=np.zeros(len(X)))
    found = skalt.assess(X, y, use=55, activation_energy=0.7, level=0.9).to_dict()
    factor = np.exp(0.7 * (arrhenius(55) - arrhenius(125)))
    assert_allclose(found["mean_life"]["lower"], 48_000 * factor / np.log(10), rtol=1e-6)


def test_assess_admits_the_laminates_fatigue_limit():
    rows = outside.table("laminate_panel")
    models = skalt.EnsembleALT().fit(rows[["stress_MPa"]], outside.life(rows)).models_
    assert all("fatigue limit" in name for name in models.index[models["plausible"]])
    assert models["plausible"].sum() == 3  # the fourth is 13 behind in AICc


@pytest.mark.parametrize(("name", "has_a_limit"), [("stress_MPa", True), ("voltage_V", False)])
def test_only_a_mechanical_stress_may_have_a_limit(name, has_a_limit):
    X, y = cases.fatigue_test(1)
    models = skalt.EnsembleALT().fit(X.set_axis([name], axis=1), y).models_
    assert ("fatigue limit" in models.index[0]) == has_a_limit


def test_a_third_parameter_joins_the_plausible_and_displaces_none():
    X, y = ovens(stats.weibull_min(1.2, 1.0), 0, n_each=60, failing=0.99)
    models = skalt.EnsembleALT().fit(pd.DataFrame({"temp_C": X[:, 0]}), y).models_
    plausible = models.index[models["plausible"]]
    assert plausible[0].startswith("three-parameter Weibull")
    assert "lognormal life, Arrhenius law" in plausible


def test_below_the_limit_no_failure_is_expected(tmp_path):
    file = as_file(*cases.fatigue_test(1), tmp_path / "sn.csv", "cycles")
    job = {
        "job": "fit",
        "file": file,
        "model": "fatigue",
        "use": 190,
        "report": tmp_path / "sn.html",
    }
    result = skalt.run_job(job)
    share = stats.lognorm(result.model.limit_sd_, scale=result.model.limit_median_).cdf(190)
    assert_allclose(result.to_dict()["fraction_that_can_fail"], share)
    assert "no failure expected" in words(result)
    assert f"Only {100 * share:.2g}% of the units can ever fail" in words(result)
    assert "The S-N curves" in (tmp_path / "sn.html").read_text(encoding="utf-8")


def test_the_s_n_plot_has_stress_upwards_and_runouts_as_arrows():
    model, X, y, _ = cases.fitted("fatigue")
    ax = skalt.report.StressLifeDisplay.from_estimator(model, X, y, ax=Figure().subplots()).ax_
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    cycles, stresses = (one[-100] for one in ax.lines[0].get_data())
    assert_allclose(by_quadrature(model, stresses, cycles), 0.05, rtol=1e-4)
    (heads,) = (one for one in ax.lines if one.get_marker() == ">")
    assert set(heads.get_ydata()) == set(X["stress_MPa"][~y["event"]])


def test_the_plot_of_lots_runs_from_the_shortest_life_to_the_longest():
    X, y = cases.lots_test(0, size=12, lot_sd=1.0, crossed=True)
    model = skalt.ALTRegressor("lognormal", ["arrhenius", "random"]).fit(X, y)
    ax = skalt.report.LotDisplay.from_estimator(model, ax=Figure().subplots()).ax_
    means = pd.Series(np.log(y["time"])).groupby(X["lot"]).mean().sort_values()
    assert [one.get_text() for one in ax.get_yticklabels()] == list(means.index)


def examples():
    return {
        "lots": (
            skalt.ALTRegressor("weibull", ["arrhenius", "random"]),
            *cases.lots_test(0, end=1.2),
        ),
        "fatigue": (skalt.FatigueLimitALT("weibull"), *cases.fatigue_test(1)),
        **{
            name: (skalt.ALTRegressor(name, "arrhenius"), *ovens(life, 0))
            for name, life in TRUTHS.items()
        },
    }


@pytest.mark.parametrize("name", examples())
def test_each_is_saved_whole_and_has_a_report(name, tmp_path):
    model, X, y = examples()[name]
    loaded, use = (
        through_file(model.fit(X, y), tmp_path / "model.json"),
        250 if name == "fatigue" else 55,
    )
    assert sorted(vars(loaded)) == sorted(vars(model))
    assert_array_equal(loaded.predict_quantile(X, 0.1), model.predict_quantile(X, 0.1))
    own, other = (
        skalt.confidence_interval(one, X, y, skalt.Quantile(0.1, use)) for one in (model, loaded)
    )
    assert_allclose(other.lower, own.lower, rtol=1e-6)
    skalt.report.write_report(tmp_path / "report.html", loaded, X, y, use)
    assert f"{float(f'{own.lower:.3g}'):,.0f}" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )


def test_the_saved_lots():
    # From R's lme.
    model = skalt.load(ADDITIONS / "lots.json")
    assert_allclose(
        [model.lot_sd_, *model.predict_quantile(55, 0.1)], [0.360004, 84_823], rtol=1e-5
    )
    assert model.predict_quantile([55, "L0"], 0.5) < model.predict_quantile([55, "L1"], 0.5) / 2


def test_the_saved_fatigue_limit():
    model = skalt.load(ADDITIONS / "fatigue.json")
    assert_allclose(
        by_quadrature(model, 250, model.predict_quantile(250, 0.05)[0]), 0.05, rtol=1e-4
    )
    assert_allclose(model.limit_median_, 200, rtol=0.05)


@pytest.mark.parametrize("name", TRUTHS)
def test_the_saved_third_parameters(name):
    model = skalt.load(ADDITIONS / f"{name}.json")
    X, y = ovens(TRUTHS[name], 0)
    life, scale = in_scipy(model), np.exp(model.intercept_ + model.coef_[0] * arrhenius(X[:, 0]))
    chances = np.where(y["event"], life.pdf(y["time"] / scale) / scale, life.sf(y["time"] / scale))
    assert_allclose(model.log_likelihood_, np.log(chances).sum())
    assert_allclose(model.predict_quantile(X, 0.1), scale * life.ppf(0.1))


def test_the_job_files():
    assert_allclose(skalt.run_job(JOB_FILES / "lots.toml").model.lot_sd_, 0.360004, atol=1e-6)
    model = skalt.run_job(JOB_FILES / "fatigue.toml").model
    assert model.limit_distribution == "weibull"
    assert_allclose(model.limit_median_, 200, rtol=0.05)

"""Bounds on repeated readings that must be global. The files in ``cases/`` are simulated."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import skalt
from skalt import DegradationALT, NotEstimableError, Quantile, confidence_interval
from skalt.bounds import one_branch
from tests import degrading

CASES = Path(__file__).parent / "cases"


def fitted(name, **options):
    X, y = skalt.read_degradation_data(CASES / f"{name}.csv")
    return DegradationALT("linear", "arrhenius", **options).fit(X, y), X, y


def job(name, **keys):
    usual = {"job": "fit", "model": "degradation", "law": "arrhenius", "use": 55}
    return skalt.run_job({"file": CASES / f"{name}.csv", **usual, **keys})


def test_a_life_of_zero_is_plausible_near_the_limit():
    # By SciPy, "1% are past the threshold when new" has a signed root of 1.36.
    test = fitted("near_the_limit", threshold=90, random=("rate", "initial"))
    assert_allclose(test[0].log_likelihood_, -74.0824, atol=2e-4)
    lower = [
        confidence_interval(
            *test, Quantile(0.01, 55), "likelihood_ratio", level, side="lower"
        ).lower
        for level in (0.9, 0.925)  # the normal quantiles 1.28 and 1.44
    ]
    assert lower[0] > 0 == lower[1]
    assert confidence_interval(*test, Quantile(0.01, 55), side="lower").lower == 0


@pytest.mark.parametrize("limit", [{"threshold": 0.001}, {"retention": 0.7}])
def test_a_threshold_beside_the_initial_value_shows_nothing(limit):
    result = job("drift_from_zero", require="B10>=100", **limit)
    assert result.met is False
    assert result.to_dict()["b10"]["lower"] == 0


@pytest.mark.parametrize("process", [None, "wiener"])
def test_units_that_drift_both_ways_are_named(process):
    n_clear = 2 if process else 3  # a process could wander as far as the least of the three
    with pytest.raises(NotEstimableError, match=f"{n_clear} of the 12 units drift the other way"):
        fitted("drift_both_ways", threshold=2, initial=0, process=process)


def test_a_wide_scatter_of_rates_has_its_maximum():
    model = fitted("wide_scatter_drift", threshold=2, initial=0)[0]
    assert_allclose(
        [model.coef_[0], model.summary()["estimate"]["rate_sd"]], [0.781, 0.913], atol=5e-4
    )
    # By SciPy, with 16,001 points for each unit.
    assert_allclose(model.predict_quantile(55, 0.1), 63_048, rtol=2e-4)


@pytest.mark.parametrize("process", [None, "wiener"])
def test_a_large_offset_changes_nothing(process):
    X, y = degrading.repeated()
    found = []
    for offset in (0, 1e7):
        moved = skalt.make_degradation(y["time"], y["value"] + offset, y["unit"])
        model = DegradationALT(law="arrhenius", threshold=70 + offset, process=process).fit(
            X, moved
        )
        found.append(
            [model.log_likelihood_, confidence_interval(model, X, moved, Quantile(0.1, 60)).lower]
        )
    assert_allclose(*found, rtol=1e-3)


def test_a_start_below_zero_does_not_stop_relative_errors():
    X, y = degrading.destructive("exponential")
    y = skalt.make_degradation(y["time"], y["value"] ** 2 / 100)
    model = DegradationALT("asymptotic", "arrhenius", errors="relative").fit(X, y)
    contained = DegradationALT("exponential", "arrhenius", errors="relative").fit(X, y)
    assert model.log_likelihood_ >= contained.log_likelihood_


def test_a_nearly_quadratic_fit_gets_the_global_searchs_bounds(monkeypatch):
    X, y = degrading.repeated(n_units=36)
    model, verdicts = DegradationALT(law="arrhenius", threshold=70).fit(X, y), []
    is_nearly_linear = one_branch._is_nearly_linear

    def noted(*arguments):
        verdicts.append(is_nearly_linear(*arguments))
        return verdicts[-1]

    monkeypatch.setattr(one_branch, "_is_nearly_linear", noted)
    quick = confidence_interval(model, X, y, Quantile([0.01, 0.5], 60))
    assert set(verdicts) == {True}
    monkeypatch.setattr(one_branch, "_is_nearly_linear", lambda *_: False)
    searched = confidence_interval(model, X, y, Quantile([0.01, 0.5], 60))
    assert_allclose([quick.lower, quick.upper], [searched.lower, searched.upper], rtol=1e-3)

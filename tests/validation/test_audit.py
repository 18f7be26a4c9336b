"""A quick, seeded part of benchmarks/audit.py. Every test here is simulated."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skalt
from benchmarks import audit
from benchmarks.audit_designs import KINDS, draw

# SciPy 1.15 says so when its own step leaves the box, in the audit's search.
pytestmark = pytest.mark.filterwarnings("ignore:Values in x were outside bounds")

# The modes, the mixtures and most ramps defeat a search that follows one branch, or starts too few.
SEEDS = {
    "modes": [4, 7, 9],
    "mixtures": [289, 269, 360, 391, 2],
    "ramps": [188, 70, 3],
    "steps": [0, 3],
    "readouts": [204, 0, 7],
    "limited": [160, 1238, 75, 0],
    "one-effect": [8, 131, 0],
    "two-effects": [39, 112, 2],
    "lots": [118, 137, 281, 0],
    "threshold": [1, 0],
    "generalized-gamma": [2, 1],
    "fatigue": [1, 0],
}


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("audit")


@pytest.mark.parametrize(("kind", "seed"), [(kind, n) for kind in KINDS for n in SEEDS[kind]])
@pytest.mark.slow
def test_the_search_finds_no_witness_and_no_higher_maximum(kind, seed, cache):
    result = audit.audit(kind, seed, cache=cache)
    assert result.has_estimate
    assert result.failures == []


@pytest.mark.parametrize("kind", KINDS)
def test_the_audit_and_the_package_mean_the_same_model(kind, cache):
    seed = SEEDS[kind][-1]
    case = draw(kind, seed)
    fitted = case.estimator.fit(case.X, case.y)
    peaks, _ = audit.search(kind, seed, case, cache=cache)
    best = next(peak for peak in peaks if peak["regular"])
    # The manual gives this precision for the quadrature over a random effect.
    atol = 2e-4 if "effect" in kind or kind in ("lots", "fatigue") else 1e-5
    assert_allclose(best["log_likelihood"], fitted.log_likelihood_, atol=atol)
    for name, (quantity, function) in audit.quantities_of(case, seed).items():
        method = "likelihood_ratio" if kind == "threshold" else "wald"
        estimate = skalt.confidence_interval(fitted, case.X, case.y, quantity, method).estimate
        estimate = -np.log(estimate) if name == "-log reliability" else estimate
        assert_allclose(np.exp(function(np.array([best["point"]]))), estimate, rtol=1e-3)


@pytest.mark.parametrize(("lower", "upper"), [(1.003, 1), (1, 0.997)])
def test_the_audit_catches_a_bound_that_is_slightly_too_tight(lower, upper, cache, monkeypatch):
    true_interval = skalt.confidence_interval

    def tightened(*arguments):
        interval = true_interval(*arguments)
        return SimpleNamespace(lower=interval.lower * lower, upper=interval.upper * upper)

    monkeypatch.setattr(skalt, "confidence_interval", tightened)
    (failure,) = audit.audit("steps", 0, cache=cache).failures
    assert failure.startswith("regular witness: B10")


@pytest.mark.parametrize(
    ("notes", "heading"),
    [([], "higher maximum"), (["Another maximum is higher."], "higher, reported")],
)
def test_the_audit_catches_a_higher_maximum_unless_it_is_reported(notes, heading, monkeypatch):
    monkeypatch.setattr(skalt, "diagnose", lambda *_: notes)
    peaks = [{"log_likelihood": value, "regular": True, "point": [0.0]} for value in (-9.0, -10.0)]
    findings = audit.judge_fit(draw("steps", 0), SimpleNamespace(log_likelihood_=-10.0), peaks)
    assert [*dict(findings)] == [heading]

"""The bundled data against R's survreg 3.8, whose results bundled.R writes, and against closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skalt

REFERENCES = pd.read_csv(Path(__file__).with_name("bundled.csv")).to_dict("records")


def at_readouts():
    X, y = skalt.datasets.load_motorettes()
    passed = np.where(y["event"], y["time"] // 500 * 500, y["time"])
    return X, skalt.make_life(passed, upper=np.where(y["event"], passed + 500, np.inf))


TESTS = {
    "motorettes": (skalt.datasets.load_motorettes, "arrhenius", 130),
    "readouts": (at_readouts, "arrhenius", 130),
    "fluid": (skalt.datasets.load_insulating_fluid, "power", 20),
}


@pytest.mark.parametrize(
    "known", REFERENCES, ids=lambda one: f"{one['data']}-{one['distribution']}"
)
def test_a_fit_and_its_wald_bound_are_survregs(known):
    load, law, use = TESTS[known["data"]]
    X, y = load()
    model = skalt.ALTRegressor(known["distribution"], law).fit(X, y)
    b10 = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, use), "wald", side="lower")
    found = [model.coef_[0], model.summary()["standard_error"].iloc[1], b10.estimate, b10.lower]
    assert_allclose(
        found, [known[name] for name in ("slope", "error", "b10", "wald_lower")], rtol=1e-6
    )
    assert_allclose(model.log_likelihood_, known["log_likelihood"], rtol=1e-10)
    if not np.isnan(known["lack_of_fit"]):
        assert_allclose(
            skalt.lack_of_fit_test(model, X, y).statistic, known["lack_of_fit"], rtol=1e-6
        )


def test_three_exponential_steps_have_their_time_on_test_over_their_failures():
    X, y = skalt.datasets.load_moon_three_step()
    edges, levels = np.array([0, 1.237, 1.430, np.inf]), np.unique(X)
    on_test = np.diff(np.minimum(y["time"][:, None], edges)).sum(axis=0)
    failures = np.histogram(y["time"][y["event"]], edges)[0]
    model = skalt.ALTRegressor("exponential", "quadratic", change_times=edges[1:-1]).fit(X, y)
    assert_allclose(model.predict_mean_life(levels), on_test / failures, rtol=1e-6)
    assert_allclose(model.log_likelihood_, failures @ (np.log(failures / on_test) - 1), rtol=1e-10)

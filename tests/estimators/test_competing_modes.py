import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import skalt
from skalt import ALTRegressor, CompetingModesALT, make_life
from tests import cases


def lives_at(model, load):
    return [
        stats.weibull_min(m.shape_, scale=np.exp(m.intercept_ + m.coef_[0] * load))
        for m in model.estimators_.values()
    ]


def test_the_whole_unit_and_the_shares_match_integration():
    model = cases.fitted("modes").model
    crack, wear = lives_at(model, 2.0)
    assert_allclose(model.predict_survival(2, [5, 15]), [crack.sf([5, 15]) * wear.sf([5, 15])])
    assert_allclose(
        model.predict_mean_life(2),
        integrate.quad(lambda t: crack.sf(t) * wear.sf(t), 0, 200)[0],
        rtol=1e-8,
    )
    share = integrate.quad(lambda t: crack.pdf(t) * wear.sf(t), 0, 200)[0]
    assert_allclose(
        model.predict_mode_shares(2)[["crack", "wear"]], [[share, 1 - share]], rtol=1e-7
    )


def test_exponential_shares_under_a_fast_cycle_are_the_average_rates():
    _, X, y, _ = cases.fitted("modes")
    model = CompetingModesALT(ALTRegressor("exponential")).fit(X, y)
    rates = np.array(
        [[0.25, 0.75] @ (1 / own.predict_mean_life([3, 1])) for own in model.estimators_.values()]
    )
    cycle = skalt.StressProfile.cycle([1e-6, 3e-6], [3, 1])
    assert_allclose(model.predict_mode_shares(cycle), [rates / rates.sum()], rtol=1e-5)
    assert_allclose(model.predict_mean_life(cycle), 1 / rates.sum(), rtol=1e-5)


def test_parameters_are_recovered():
    summary = CompetingModesALT().fit(*cases.two_modes(3000, 1)).summary()
    assert (
        abs(summary["estimate"] - [5, -1, 1.5, 3.5, -0.3, 3]) < 3 * summary["standard_error"]
    ).all()


def test_a_mode_designed_out_leaves_the_other_with_its_own_bounds():
    model, X, y, use = cases.fitted("modes")
    alone = make_life(y["time"], event=y["mode"] == "wear")
    wear, b10 = ALTRegressor().fit(X, alone), skalt.Quantile(0.1, use)
    found, expected = (
        skalt.confidence_interval(model.without("crack"), X, y, b10),
        skalt.confidence_interval(wear, X, alone, b10),
    )
    assert_allclose(
        [found.estimate, found.lower, found.upper],
        [expected.estimate, expected.lower, expected.upper],
        rtol=1e-6,
    )
    assert list(model.estimators_) == ["crack", "wear"]
    with pytest.raises(ValueError, match="at least one must remain"):
        model.without("crack", "wear")


def test_each_mode_may_have_its_own_model():
    _, X, y, _ = cases.fitted("modes")
    model = CompetingModesALT(
        {"crack": ALTRegressor("exponential"), "wear": ALTRegressor("lognormal", "power")}
    ).fit(X, y)
    expected = ALTRegressor("lognormal", "power").fit(
        X, make_life(y["time"], event=y["mode"] == "wear")
    )
    assert_allclose(model.estimators_["wear"].predict(X), expected.predict(X))


def test_bad_modes_are_named():
    model, X, y, _ = cases.fitted("modes")
    changed, row = y.copy(), np.flatnonzero(y["event"])[-1]
    changed["mode"][row] = "leak"
    with pytest.raises(skalt.NotEstimableError, match=r"Mode 'leak' has too few failures \(1\)"):
        CompetingModesALT().fit(X, changed)
    with pytest.raises(ValueError, match=f"'leak' in row {row}"):
        model.score(X, changed)
    changed["mode"][row] = None
    with pytest.raises(ValueError, match=f"row {row}: every failure needs a mode"):
        CompetingModesALT().fit(X, changed)
    with pytest.raises(ValueError, match="need exact failure times"):
        CompetingModesALT().fit([1, 2], make_life([1, 2], upper=[2, 3], mode=["a", "b"]))


def test_an_ensemble_is_no_model_for_a_mode():
    _, X, y, _ = cases.fitted("modes")
    for ensemble in (skalt.EnsembleALT(), {"crack": ALTRegressor(), "wear": skalt.EnsembleALT()}):
        with pytest.raises(ValueError, match="A mode's model is an ALTRegressor"):
            CompetingModesALT(ensemble).fit(X, y)


@pytest.mark.parametrize("pooled", [{"a": "b", "b": "c"}, {"b": "c", "a": "b", "c": "c"}])
def test_a_mode_pooled_with_a_pooled_one_follows_it(pooled):
    _, X, y, _ = cases.fitted("modes")
    modes = np.resize(["a", "b", "c", "d"], len(y))
    model = CompetingModesALT(pooled=pooled).fit(X, make_life(y["time"], mode=modes))
    assert list(model.estimators_) == ["c", "d"]
    expected = ALTRegressor().fit(X, make_life(y["time"], event=modes != "d"))
    assert_allclose(model.estimators_["c"].predict(X), expected.predict(X))


def test_modes_pooled_with_each_other_are_refused():
    _, X, y, _ = cases.fitted("modes")
    with pytest.raises(ValueError, match="pooled leads from 'crack' round in a circle"):
        CompetingModesALT(pooled={"crack": "wear", "wear": "crack"}).fit(X, y)

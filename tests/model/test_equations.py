"""A reader who follows a model's printed equations by hand must get its own predictions."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import skalt
from skalt import ALTRegressor
from skalt.estimators.base import fit_of
from skalt.model.distributions.generalized_gamma import GeneralizedGamma
from tests import cases, degrading


def by_hand(text, **names):
    """Evaluate the right side of one equation."""
    right = re.split(", where|, with|, the reg", text.partition(" = ")[2])[0]
    right = re.sub(r"\[(\w+) = (\w+)\]", r"(\1 == '\2')", right.replace("k T", "k*T"))
    for old, new in {"−": "-", "^": "**", "²": "**2", " × / ": " / ", "×": "*"}.items():
        right = right.replace(old, new)
    right = re.sub(r"(?<=\d) (?=[\w(])", "*", right)
    functions = {"exp": np.exp, "ln": np.log, "Φ": special.ndtr, "P": special.gammainc}
    return eval(right, {**functions, "k": 8.617333e-5, **names})


def fraction_failed(lines, t, **names):
    shape = re.search(r"with (\w) = (\S+)", lines[0])
    own = {shape[1]: float(shape[2])} if shape else {}
    own |= {line[3]: np.exp(by_hand(line, **names)) for line in lines[1:]}
    return by_hand(lines[0], t=t, **own)


def equations(model):
    return fit_of(model).model.equations(fit_of(model).estimate.theta)


@pytest.mark.parametrize(
    "model",
    [
        *(
            ALTRegressor(name, ["arrhenius", "power", "levels"])
            for name in (
                "exponential",
                "weibull",
                "lognormal",
                "loglogistic",
                "gamma",
                "generalized_exponential",
            )
        ),
        ALTRegressor(law=["eyring", "quadratic", "levels"], shape=2),
        ALTRegressor(law=[skalt.laws.Known("arrhenius", 0.7), "logit", "levels"]),
        ALTRegressor(law=["arrhenius", "reciprocal", "levels"], shape_law={"volts": "linear"}),
        ALTRegressor(
            law=["arrhenius", "linear", "levels"], interactions=[("volts", "heat")], alpha=0.01
        ),
    ],
    ids=range(10),
)
def test_a_regression(model):
    X, y = skalt.datasets.load_motorettes()
    X = pd.DataFrame(
        {
            "heat": X["temp_C"],
            "volts": np.resize([10.0, 20, 45], 40),
            "lot": np.resize(["a", "b"], 40),
        }
    )
    life = model.fit(X, y).predict_quantile([130, 15, "b"], 0.1)[0]
    found = fraction_failed(equations(model), life, T=403.15, volts=15, lot="b")
    assert_allclose(found, 0.1, rtol=1e-3)


def test_parts():
    mixture, modes = (cases.fitted(name).model for name in ("mixture", "modes"))
    lines, total = equations(mixture), 0
    for own in (lines[:2], lines[2:]):
        share = float(re.search(r"([\d.]+)%", own[0])[1]) / 100
        total += share * fraction_failed([line.partition(": ")[2] for line in own], 30, load=0.5)
    assert_allclose(total, 1 - mixture.predict_survival(0.5, 30), rtol=1e-4)
    lines = [line.partition(": ")[2] for line in equations(modes)[1:]]
    each = [1 - fraction_failed(own, 20, load=0.5) for own in (lines[:2], lines[2:])]
    assert_allclose(np.prod(each), modes.predict_survival(0.5, 20), rtol=1e-4)


@pytest.mark.parametrize("path", ["linear", "exponential", "asymptotic", "logistic"])
def test_a_degradation_path(path):
    model = skalt.DegradationALT(path, "arrhenius", exponent=None).fit(*degrading.destructive(path))
    value, scale = equations(model)
    u = by_hand(value.partition("with ")[2], t=900, η=np.exp(by_hand(scale, T=353.15)))
    assert_allclose(by_hand(value, u=u), model.predict_path(80, 900), rtol=1e-4)


def test_given_values_under_a_function_as_law():
    laws = {"load": np.sqrt, "lot": skalt.laws.Levels(["a", "b"])}
    model = skalt.ALTRegressor.from_parameters(law=laws, intercept=8, coef=[-1.5, 0.25], shape=2)
    assert equations(model)[1].startswith("ln η = 8 − 1.5 f1(load) + 0.25 [lot = b]")


def test_a_further_shape_goes_by_its_own_name():
    class Skewed(GeneralizedGamma):
        name = "skewed"
        further_shapes = (GeneralizedGamma.further_shapes[0]._replace(name="skew"),)

    model = skalt.ALTRegressor.from_parameters(Skewed(), intercept=8, coef=-1, shape=(2, 0.5))
    assert equations(model)[0].endswith("with shape = 2, and skew = 0.5")

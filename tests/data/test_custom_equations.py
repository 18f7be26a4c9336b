"""A report states its model in equations, even with a law or a distribution of the user's own."""

import numpy as np

import skalt
from skalt.estimators.base import fit_of
from skalt.model.distributions.generalized_gamma import GeneralizedGamma


def equations(model):
    return fit_of(model).model.equations(fit_of(model).estimate.theta)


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

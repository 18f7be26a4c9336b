"""``DegradationALT.from_parameters``."""

import numpy as np
import pytest
from scipy.special import ndtri

import skalt

LINE = {"intercept": 9.0, "coef": -0.04}
ETA = np.exp(9 - 0.04 * 50)


@pytest.mark.parametrize(
    "own",
    [
        {"exponent": 0.7, "sigma": 2, "batch_share": 0.3},
        {"asymptote": 50, "exponent": 2, "sigma": 2, "rate_sd": 0.3, "asymptote_sd": 0.1},
        {"exponent": 1, "sigma": 2, "rate_sd": 0.3, "initial_sd": 4},
    ],
)
def test_summary_gives_back_the_values(own):
    path = "asymptotic" if "asymptote" in own else "logistic"
    model = skalt.DegradationALT.from_parameters(path, **LINE, initial=80, retention=0.7, **own)
    expected = {"intercept": 9, "x0": -0.04, "initial": 80, **own}
    assert model.summary()["estimate"].to_dict() == pytest.approx(expected)


def test_path_and_life_are_as_written_out(tmp_path):
    given = {"initial": 80, "threshold": 40, "exponent": 0.5, "sigma": 0.1, "errors": "relative"}
    model = skalt.DegradationALT.from_parameters("exponential", **LINE, **given, known="exponent")
    assert model.predict_path(50, 300) == pytest.approx(80 * np.exp(-np.sqrt(300 / ETA)))
    assert (model.exponent, model.initial) == (0.5, None)
    skalt.save(model, tmp_path / "guess.json")
    for one in (model, skalt.load(tmp_path / "guess.json")):
        life = ETA * (np.log(2) + 0.1 * ndtri(0.1)) ** 2
        assert one.predict_quantile(50, 0.1) == pytest.approx(life)


def test_loaded_values_are_saved_as_they_were(tmp_path):
    model = skalt.DegradationALT.from_parameters(**LINE, initial=10, threshold=7, sigma=0.4)
    skalt.save(model, tmp_path / "first.json")
    skalt.save(skalt.load(tmp_path / "first.json"), tmp_path / "second.json")
    assert (tmp_path / "second.json").read_bytes() == (tmp_path / "first.json").read_bytes()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"threshold": None}, "Give either threshold or retention"),
        ({"retention": 0.5}, "Give either threshold or retention"),
        ({"threshold": 10}, "must differ"),
        ({"initial": np.nan}, "initial"),
        ({"sigma": 0}, "sigma"),
        ({"rate_sd": 0}, "rate_sd"),
        ({"asymptote": 5}, "no asymptote"),
        ({"path": "asymptotic"}, "needs asymptote"),
        ({"path": "asymptotic", "asymptote": 2}, "never goes"),
        ({"path": "logistic", "threshold": 12}, "never goes"),
        ({"initial": 0, "errors": "relative"}, "known='initial'"),
        ({"threshold": 0, "errors": "relative"}, "above 0"),
        ({"rate_sd": 0.3, "batch_share": 0.5}, "destructive"),
        ({"known": "sigma"}, "known"),
    ],
)
def test_bad_values(changes, message):
    given = LINE | {"initial": 10, "threshold": 7, "sigma": 0.4}
    with pytest.raises(ValueError, match=message):
        skalt.DegradationALT.from_parameters(**given | changes)

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import skalt

MOTORETTES_FILE = Path(skalt.datasets.__file__).with_name("class_b_motorettes.csv")
X, y = skalt.datasets.load_motorettes()
B10 = skalt.Quantile(0.1, at=130)
LEVELS = [0.99921875, 0.99453125, 0.98515625, 0.97109375]
JOB = {"file": MOTORETTES_FILE, "use": 130, "law": "arrhenius"}


def words(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("model", [skalt.ALTRegressor("weibull", "arrhenius"), skalt.EnsembleALT()])
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_look_has_the_ordinary_bound_at_its_own_level(model, number):
    model.fit(X, y)
    found = skalt.confidence_interval(model, X, y, B10, side="lower", look=(number, 4))
    plain = skalt.confidence_interval(model, X, y, B10, side="lower", level=LEVELS[number - 1])
    assert_allclose([found.level, found.lower], [LEVELS[number - 1], plain.lower], rtol=1e-9)
    assert f"look {number} of 4" in found.note


def test_the_only_look_is_the_ordinary_bound():
    model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    only = skalt.confidence_interval(model, X, y, B10, look=(1, 1))
    assert only == skalt.confidence_interval(model, X, y, B10)


@pytest.mark.parametrize(
    ("look", "message"),
    [
        ((5, 4), "no look 5 of 4.* 0.971094"),
        ((0, 4), "which look"),
        (2, "which look"),
        ((1.5, 4), "which look"),
    ],
)
def test_a_look_that_was_not_planned_is_refused(look, message):
    model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    with pytest.raises(ValueError, match=message):
        skalt.confidence_interval(model, X, y, B10, look=look)


@pytest.mark.parametrize("job", ["fit", "assess"])
@pytest.mark.parametrize("look", ["2/4", (2, 4)])
def test_an_early_look_does_not_meet_what_one_look_would(job, look):
    asked = JOB | {"job": job, "require": "B10>=13000"}
    assert skalt.run_job(asked).met
    result = skalt.run_job(asked | {"look": look})
    assert not result.met
    assert "Go on to look 3 of 4, whose bound is at 98.5156%" in words(result)
    assert result.to_dict()["look"] == {"number": 2, "n_looks": 4, "overall_level": 0.95}


@pytest.mark.parametrize("job", ["fit", "assess"])
def test_the_advice_to_go_on_says_what_it_costs(job):
    said = words(skalt.run_job(JOB | {"job": job, "require": "B10>=16000"}))
    assert "the risk grows from 5% to as much as 10%" in said
    assert "--look 1/2" in said


def test_a_look_with_no_failure_yet_is_a_demonstration_at_its_level():
    survivors = skalt.make_life([1000], event=[0], count=[50])
    found = skalt.assess([125], survivors, use=125, activation_energy=0.7, look=(1, 4)).to_dict()
    assert_allclose(found["mean_life"]["lower"], 100_000 / stats.chi2.ppf(LEVELS[0], 2), rtol=1e-6)


def test_a_report_names_its_look(tmp_path):
    model, path = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y), tmp_path / "look.html"
    skalt.report.write_report(path, model, X, y, 130, require="B10>=13000", look=(2, 4))
    page = " ".join(path.read_text(encoding="utf-8").split())
    assert all(np.char.find(page, ["is not shown", "This is look 2 of 4", "look=(2, 4)"]) >= 0)

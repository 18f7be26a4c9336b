"""In any layout, a test comes back as it was written, or the reader asks. Every test is simulated."""

import ast
import csv
import json
import shlex
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import skalt
from skalt.cli.main import main
from skalt.data.units import time_factor
from tests.lab_files import writers

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))
N_TESTS = 40


def as_counter(data):
    X, y = data
    exact = np.where(y["event"], y["time"], np.inf)
    upper = y["upper"] if "upper" in y.dtype.names else exact
    hours = time_factor(data.reading.time_unit or "hours", "hours")
    found = Counter()
    keys = zip(X.iloc[:, 0], (y["time"] * hours).round(6), (upper * hours).round(6), strict=True)
    for key, count in zip(keys, y["count"], strict=True):
        found[key] += count
    return found


def suggested(question):
    """The keywords of the call that ends a question; None if it only shows the choices."""
    if "this reads it" not in question:
        return None
    call = ast.parse(question.splitlines()[-1].strip(), mode="eval").body
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


def choices(layout):
    """What the owner of a file could say to a question or a warning."""
    return {
        "one_shot": [layout is writers.one_shot],
        "cumulative": [False, True],
        "date_order": ["dmy", "mdy"],
        "decimal": ["."],
        "event": ["Status", "Censor"],
        "censored": ["Status", "Censor"],
        "survived": ["fine", "Stopped"],
        "failed": ["cracked"],
        "stress": ["Setting", "Condition", "X"],
        "count": ["Qty", "Count", "Number in State", "Anzahl", "Freq", "Frequency"],
        "failures": ["Failures"],
    }


def can_be_answered(path, test, words, answers, given):
    """Whether some options that the questions name lead to the true test."""
    for name in (one for one in answers if one in words and one not in given and len(given) < 3):
        for options in (given | {name: value} for value in answers[name]):
            data, further = outcome(path, **options)
            if data is not None and as_counter(data) == test:
                return True
            if data is None and can_be_answered(path, test, further, answers, options):
                return True
    return False


def outcome(path, **options):
    """The data and the warnings, or else None and the question."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return skalt.read_life_data(path, **options), " ".join(str(w.message) for w in caught)
        except ValueError as error:
            return None, str(error)


@pytest.mark.parametrize("layout", writers.LAYOUTS)
def test_the_same_units_come_back_or_a_question(layout, tmp_path):
    # The same units give the same likelihood under any model.
    path = tmp_path / "test.csv"
    for seed in range(N_TESTS):
        rng = np.random.default_rng(seed)
        test, header, rows = layout(rng)
        order = rng.permutation(len(header))
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, delimiter=writers.pick(rng, ",;\t"))
            writer.writerows([["Life test"], []] * (rng.random() < 0.3))
            writer.writerows([row[place] for place in order] for row in [header, *rows])
        data, words = outcome(path)
        if data is None and (options := suggested(words)):
            data, words = outcome(path, **options)
        is_warned = layout is writers.one_shot and "one_shot=True" in words
        if data is not None and not is_warned:
            assert (data.X.shape[1], as_counter(data)) == (1, test), seed
            continue
        assert can_be_answered(path, test, words, choices(layout), {}), (seed, words)


def test_a_sheet_for_each_level_comes_back(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    for seed in range(10):
        rng, book = np.random.default_rng(seed), openpyxl.Workbook()
        layout = writers.pick(rng, [writers.left_and_right, writers.states, writers.failed_at])
        test, header, rows = layout(rng)
        form = writers.pick(rng, ["{} °C", "Oven {}C", "T={}degC"])
        for level in sorted({row[0] for row in rows}):
            sheet = book.create_sheet(form.format(level))
            for row in [header, *(row for row in rows if row[0] == level)]:
                sheet.append(row[1:])
        book.save(tmp_path / "ovens.xlsx")
        assert as_counter(skalt.read_life_data(tmp_path / "ovens.xlsx")) == test, seed


def fit(capsys, *words):
    status = main([*words, "--json", "--method", "wald"])
    captured = capsys.readouterr()
    return captured.err if status else json.loads(captured.out)


def assert_expected(answer, expected):
    assert (answer["n_units"], answer["n_failures"]) == (
        expected["n_units"],
        expected["n_failures"],
    )
    assert answer["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=1e-4)
    assert answer["b10"]["estimate"] == pytest.approx(expected["b10"], abs=0.6)


@pytest.mark.parametrize("name", [name for name in EXPECTED if not EXPECTED[name]["may_ask"]])
def test_each_case_gives_what_a_plain_scipy_likelihood_gives(name, capsys):
    assert_expected(fit(capsys, "fit", str(CASES / name), *EXPECTED[name]["flags"]), EXPECTED[name])


def test_the_command_in_a_question_reads_the_file(capsys):
    expected = EXPECTED["zeros_and_ones_unclear.csv"]
    question = fit(capsys, "fit", str(CASES / "zeros_and_ones_unclear.csv"), *expected["flags"])
    assert "has 2 problems" in question
    assert "look like sample sizes" in question
    assert_expected(fit(capsys, *shlex.split(question.splitlines()[-1])[1:]), expected)


def test_formulas_that_nothing_calculated_are_not_zeros():
    with pytest.raises(ValueError, match=r"row 2, column 'Censored' .* no saved result"):
        skalt.read_life_data(CASES / "formulas_never_calculated.xlsx")

"""One question has one answer, whichever face asks it. Every test here is simulated or bundled."""

import hashlib
import html
import io
import json
import re
import shlex
import shutil
import sys
import tomllib
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

import skalt
from skalt.cli.main import main
from skalt.jobs.options import declarations
from skalt.jobs.requests import REQUESTS
from tests import cases
from tests.report.kinds import DATA, KINDS, command_for

JOB_FILES = Path(__file__).parent / "job_files"
MOTORETTES = str(DATA / "class_b_motorettes.csv")
SLOW_KINDS = ("limited failure", "process", "proposal")
FIT = {"job": "fit", "file": MOTORETTES, "use": 130, "law": "arrhenius"}


def keys_of(words):
    """The job file's keys for a command, by the rule that the manual gives."""
    job, *rest = map(str, words)
    job = f"{job} {rest.pop(0)}" if job == "procedure" else job
    keys = {"job": job} | ({} if rest[0].startswith("--") else {"file": rest.pop(0)})
    for flag, *value in (part.split("\0") for part in re.split("\0(?=--)", "\0".join(rest))):
        name, item = flag[2:].replace("-", "_"), value[0] if value else True
        if re.fullmatch(r"-?[\d.]+(e\d+)?", str(item)):
            item = json.loads(re.sub(r"^\.", "0.", item))
        keys[name] = [*np.ravel(keys[name]).tolist(), item] if name in keys else item
    return keys


def write_toml(path, keys):
    Path(path).write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
    return path


def assert_one_answer(run, words):
    by_flags = run(*words, "--json", "--save-job", "saved.toml", status=(0, 1))
    result = skalt.run_job(keys_of(words))
    status = int(result.met is False)
    assert result.to_dict() == by_flags
    assert result.warnings == by_flags["warnings"]
    assert result.met == (
        all(one["met"] for one in by_flags["requirements"])
        if by_flags.get("requirements")
        else None
    )
    for job_file in (write_toml("typed.toml", keys_of(words)), "saved.toml"):
        assert run("run", job_file, "--json", status=status) == by_flags
    return result, status


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(name, marks=pytest.mark.slow) if name in SLOW_KINDS else name
        for name in KINDS
        if "repeated" not in name
    ],
)
def test_flags_a_job_file_and_a_dict_agree_for_every_kind_of_job(run, kind):
    words = command_for(kind)
    result, status = assert_one_answer(run, words)
    assert run(*words, status=status) == f"{result}\n"


@pytest.mark.parametrize("seed", range(10))
def test_they_agree_on_random_questions(run, seed):
    rng = np.random.default_rng(seed)

    def some(*choices):
        return " ".join(rng.choice(one) for one in choices if rng.random() < 0.6)

    X, y = skalt.simulate(cases.hot_weibull(), [105, 125, 150], skalt.TypeI(1500), seed, count=12)
    lab_file("ovens.csv", X, y)
    unit, level = ["--time-unit days", "--time-unit years"], ["--level 0.9", "--level 0.8"]
    use, require = (
        rng.choice(["55", "55C", "328.15K", "131F"]),
        ["--require 'B10>=900'", "--require 'MTTF>=1e5'"],
    )
    asked = some(
        unit, level, ["--quantile 1%", "--quantile 0.02,0.3"], ["--at-time 100"], ["--side lower"]
    )
    values = "--shape 2 --fraction 0.5 --by 1000 --at 125 --n-units 40 --censor-time 900 --max-stress 150"
    run("fit", "ovens.csv", "--use", 55, "--law", "arrhenius", "--save", "model.json")
    commands = [
        f"fit ovens.csv --law eyring {asked} {some(require, ['--distribution lognormal'])}",
        f"predict model.json {asked}",
        f"compare ovens.csv --distribution weibull --distribution exponential {some(unit, level)}",
        f"demonstrate ovens.csv --activation-energy 0.7 {some(unit, level, require, ['--shape 2'])}",
        f"plan --activation-energy 0.7 {values} {some(unit, ['--kind compromise'], ['--quantile 0.01'])}",
    ]
    assert_one_answer(run, [*shlex.split(commands[seed % 5]), "--use", use])


def lab_file(name, X, y, header="Temp (°C)"):
    status = np.where(y["event"], "Failed", "Survived")
    table = {
        "Serial": [f"SN-{row:03}" for row in range(len(y))],
        header: X[:, 0],
        "Hours": y["time"],
        "Status": status,
    }
    pd.DataFrame(table).to_csv(name, index=False)
    return name


@pytest.fixture
def ovens(run):
    X, y = skalt.simulate(cases.hot_weibull(), [105, 125, 150], skalt.TypeI(1500), 0, count=20)
    return lab_file("ovens.csv", X, y), X, y


def answer_in(path):
    page = Path(path).read_text(encoding="utf-8")
    return re.findall(r"The requirement [^.]*\.|At [^<]*10% of units[^<]*", page)


# Units.


@pytest.mark.parametrize(
    "extra",
    [{}, {"method": "calibrated", "scheme": skalt.TypeI(1500)}],
    ids=["default", "calibrated"],
)
def test_a_report_converts_its_unit_of_time_as_the_command_does(ovens, extra):
    job = {"job": "fit", "file": ovens[0], "use": 55, "law": "arrhenius", "require": "B10>=10000"}
    job |= {"method": "calibrated", "censor_time": 1500} if extra else {}
    assert skalt.run_job(job).met
    result = skalt.run_job(job | {"time_unit": "days", "report": "job.html"})
    X, y = skalt.read_life_data(ovens[0])
    model = skalt.ALTRegressor(law="arrhenius").fit(X, y)
    skalt.report.write_report(
        "own.html", model, X, y, 55, require="B10>=10000", time_unit="days", **extra
    )
    assert answer_in("own.html") == answer_in("job.html")
    assert "is not met" in answer_in("own.html")[0]
    assert_allclose(result.to_dict()["b10"]["estimate"], model.predict_quantile(55, 0.1) / 24)


def test_a_report_converts_change_times_and_refuses_what_it_cannot(run):
    _, y = skalt.simulate(cases.hot_weibull(), [[cases.STEPS]], skalt.TypeI(750), 0, count=60)
    X, y = skalt.read_life_data(lab_file("steps.csv", cases.STEPS(y["time"])[:, None], y))
    model = skalt.ALTRegressor(law="arrhenius", change_times=[400, 600]).fit(X, y)
    skalt.report.write_report("own.html", model, X, y, 55, time_unit="days")
    days = re.search(r"fail by ([\d,]+) days", answer_in("own.html")[0])[1]
    assert_allclose(float(days.replace(",", "")), model.predict_quantile(55, 0.1) / 24, rtol=5e-3)
    with pytest.raises(ValueError, match="cannot be converted to cycles"):
        skalt.report.write_report("own.html", model, X, y, 55, time_unit="cycles", require="B10>=1")
    with pytest.raises(ValueError, match="not the data that the model was fitted to"):
        skalt.report.write_report("own.html", model, X[1:], y[1:], 55, time_unit="days")


@pytest.mark.parametrize("law", ["reciprocal", "arrhenius", "linear"])
@pytest.mark.parametrize("use", ["328.15K", "55C", "131F"])
def test_a_temperature_is_not_converted_to_a_unit_that_is_only_guessed(run, ovens, law, use):
    _, X, y = ovens
    words = ["fit", lab_file("kelvin.csv", X + 273.15, y, "Temp"), "--law", law, "--use", use]
    assert "has no stated unit" in (error := run(*words, status=2))
    assert "--temperature-unit" in error
    assert run(*words, "--temperature-unit", "K", "--json")["use"] == {
        "Temp": pytest.approx(328.15)
    }


def test_a_bare_temperature_is_in_celsius_only_under_a_law_that_reads_it_so(run, ovens):
    words = ["fit", lab_file("bare.csv", *ovens[1:], "Temp"), "--use", "328.15K", "--law"]
    assert run(*words, "arrhenius", "--json")["use"] == {"Temp": 55}
    assert "has no stated unit" in run(*words, "linear", status=2)


@pytest.mark.parametrize(("coef", "law"), [(0.7, "arrhenius"), (-3, "power")])
def test_a_bare_coefficient_means_the_same_law_in_every_job(ovens, coef, law):
    plan = {
        "job": "plan",
        "use": 55,
        "coef": coef,
        "shape": 2,
        "fraction": 0.5,
        "by": 1000,
        "at": 125,
    }
    plan |= {"n_units": 40, "censor_time": 900, "max_stress": 150}
    assert skalt.run_job(plan).model.law == [law]
    for job in ("fit", "demonstrate"):
        result = skalt.run_job({"job": job, "file": ovens[0], "use": 55, "coef": coef})
        assert np.ravel(result.model.law)[0] == skalt.laws.Known(law, coef)
        assert any("No --law was given" in note for note in result.warnings)


def test_pooled_modes_are_a_doubt_in_python_too(tmp_path):
    _, X, y, use = cases.fitted("modes")
    model = skalt.ALTRegressor().fit(X, y)
    assert skalt.diagnose(model, X, y, use)[0].startswith("The failure modes are pooled.")
    skalt.report.write_report(tmp_path / "report.html", model, X, y, use, method="wald")
    assert "The failure modes are pooled." in (tmp_path / "report.html").read_text(encoding="utf-8")


# Job files.


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"requires": "B10>=1"}, "has no key 'requires'. Did you mean 'require'?"),
        ({"time-unit": "days"}, "has no key 'time-unit'. Did you mean 'time_unit'?"),
        ({"job": "fitt"}, "not 'fitt'. Did you mean 'fit'?"),
        ({"job": None}, "The key 'job' is missing"),
        ({"file": None}, "needs file"),
        ({"file": "oven.csv"}, "but there is no such file. Did you mean 'ovens.csv'?"),
        ({"profiles": "log.csv"}, "profiles is 'log.csv', but there is no such file"),
        ({"level": "high"}, "level must be a number, not 'high'"),
        ({"level": [0.9]}, "level must be a number"),
        ({"level": True}, "level must be a number"),
        ({"level": 95}, "level must lie strictly between 0 and 1"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"require": 5}, "require must be text, not 5"),
        ({"limited_failure": "yes"}, "limited_failure must be true or false"),
        ({"distribution": "wiebull"}, "Did you mean 'weibull'?"),
        ({"components": 2}, "components does not apply to model = 'regressor'"),
        ({"use": None}, "use is required"),
        ({"save": "ovens.csv"}, "would overwrite"),
        ({"report": ["a.html", "./ovens.csv"]}, "would overwrite"),
        ({"report": "job.toml"}, "would overwrite"),
    ],
)
def test_a_mistake_in_a_job_is_one_message_that_names_its_key(run, ovens, changes, message):
    keys = {
        key: one for key, one in (FIT | {"file": "ovens.csv"} | changes).items() if one is not None
    }
    before = {
        path: path.read_bytes() for path in (Path(write_toml("job.toml", keys)), Path("ovens.csv"))
    }
    error = run("run", "job.toml", status=2)
    assert message in error
    assert "--" not in error
    with pytest.raises(ValueError, match=re.escape(message)):
        skalt.run_job("job.toml")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "content", [b"job = fit", b"\xff\xfe", b"x = " + b"[" * 5000, b"#" * 1_000_001], ids=range(4)
)
def test_a_file_that_is_no_job(run, content):
    Path("job.toml").write_bytes(content)
    assert "job.toml is not a job file" in run("run", "job.toml", status=2)


def test_a_saved_job_keeps_its_paths_and_its_text(run, ovens, monkeypatch):
    Path("jobs").mkdir()
    title = 'Oven "3"\\ \u03b2\n\x7f'
    words = [
        "fit",
        "ovens.csv",
        "--use",
        "Temp=55C",
        "--law",
        "arrhenius",
        "--title",
        title,
        "--report",
        "a.xlsx",
    ]
    assert "would overwrite" in run(*words, "--save-job", "ovens.csv", status=2)
    assert "Saved the job to a.toml" in run(*words, "--save-job", "jobs/a.toml")
    keys = tomllib.loads(Path("jobs/a.toml").read_text(encoding="utf-8"))
    assert (keys["file"], keys["report"], keys["title"]) == ("../ovens.csv", "../a.xlsx", title)
    Path("a.xlsx").unlink()
    job = Path("jobs/a.toml").resolve()
    monkeypatch.chdir(job.anchor)
    result = skalt.run_job(job)
    assert (job.parents[1] / "a.xlsx").exists()
    for kept in (job, job.parents[1] / "ovens.csv"):
        with pytest.raises(ValueError, match="would overwrite"):
            result.write_report(kept)


def test_values_may_be_lists_tables_and_paths(run):
    words = command_for("two stresses")
    expected = skalt.run_job(keys_of(words)).to_dict()
    keys = keys_of(words) | {"file": Path("test.csv"), "law": ["arrhenius", "power"]}
    for use in ([55, 3], np.array([55.0, 3]), {"voltage": "3000mV", "Temp (°C)": 55}):
        assert skalt.run_job(keys | {"use": use}).to_dict() == expected


@pytest.mark.parametrize("job", REQUESTS)
def test_every_flag_is_a_key(run, job, capsys):
    with pytest.raises(SystemExit):
        run(*job.split(), "--help")
    flags = set(re.findall(r"(?m)^  --([\w-]+)", capsys.readouterr().out)) - {"json", "save-job"}
    assert {flag.replace("-", "_") for flag in flags} == set(declarations(REQUESTS[job])) - {"file"}


def test_the_job_files_of_the_first_release_still_run(tmp_path):
    """Never edit these files. The values are R's survreg's, and closed forms."""
    shutil.copytree(JOB_FILES, tmp_path, dirs_exist_ok=True)
    shutil.copy(MOTORETTES, tmp_path)
    found = {
        job: skalt.run_job(tmp_path / f"{job}.toml")
        for job in ("assess", "fit", "predict", "compare", "demonstrate", "plan")
    }
    assert found["fit"].met
    assessed = found["assess"].to_dict()
    assert (assessed["n_units"], len(assessed["requirements"])) == (30, 1)
    for job in ("fit", "predict"):
        assert_allclose(found[job].to_dict()["median_life"]["estimate"], 47_135, rtol=1e-5)
    assert_allclose(found["compare"].model.coef_, 0.8379, atol=5e-5)
    assert found["demonstrate"].to_dict()["n_units"] == np.ceil(np.log(0.05) / np.log(0.9))
    assert found["plan"].to_dict()["units"] == [212, 88]


# The result, and its report.


def test_a_result_in_a_notebook():
    result = skalt.run_job(FIT | {"require": "B10>=10000", "time_unit": "<b>h$"})
    shown = result._repr_html_()
    assert shown.index("is met") < shown.index("<table") < shown.index("<img")
    assert shown.count("<img") >= 5
    assert "<b>h" not in shown
    assert "<style" not in shown


def test_the_report_holds_the_job_that_makes_it_again(run, ovens):
    job = {
        "job": "fit",
        "file": Path("ovens.csv").resolve(),
        "use": "55C",
        "law": "arrhenius",
        "skip_rows": [4, 5],
    }
    job |= {
        "time_unit": "days",
        "level": 0.9,
        "require": "B10>=100",
        "report_number": "R-17",
        "revision": 2,
    }
    job |= {"date": "2026-03-01", "notes": "Oven 3 was serviced."}
    skalt.run_job(job).write_report("first.html")
    page = Path("first.html").read_text(encoding="utf-8")
    text = html.unescape(re.sub(r"<br\s*/?>", "\n", page.partition("To reproduce this")[2]))
    Path("again.toml").write_text(re.search(r'job = "fit"[^<]*', text)[0], encoding="utf-8")
    Path("first.html").unlink()
    run("run", "again.toml")
    assert Path("first.html").read_text(encoding="utf-8") == page
    for part in (
        "R-17",
        "2026-03-01",
        "Oven 3 was serviced.",
        hashlib.sha256(Path("ovens.csv").read_bytes()).hexdigest(),
    ):
        assert part in page
    assert re.search(r">6</td>\s*<td[^>]*>SN-004<", page)


def test_the_first_page_leads_with_the_bound_of_the_verdict():
    result = skalt.run_job(FIT | {"require": "B10>=10000"})
    text = " ".join(str(result).split())
    (bound,) = re.findall(r"With 95% confidence it is at least ([\d,]+)\.", text)
    assert f"with 95% confidence, no sooner than {bound}." in text
    assert "Each bound by itself holds with 97.5% confidence." in text


def test_the_report_of_a_demonstration_is_that_of_the_job(run):
    Path("htol.csv").write_text("Temp (°C),Hours,Qty,Failed\n125,1000,231,0\n", encoding="utf-8")
    job = {
        "job": "demonstrate",
        "file": "htol.csv",
        "use": 55,
        "activation_energy": 0.7,
        "level": 0.6,
    }
    skalt.run_job(job | {"require": "FIT(10)<=60", "time_unit": "years", "report": "job.html"})
    model, (X, y) = (
        skalt.ALTRegressor("exponential", skalt.laws.Known("arrhenius", 0.7)),
        skalt.read_life_data("htol.csv"),
    )
    skalt.report.write_report(
        "own.html", model, X, y, 55, level=0.6, require="FIT(10)<=60", time_unit="years"
    )
    for name in ("own.html", "job.html"):
        page = Path(name).read_text(encoding="utf-8")
        assert "is met" in page
        assert "at most 51.09 FIT and the MTTF is at least 2,235 years" in page
    with pytest.raises(NotFittedError, match="needs the Weibull shape"):
        skalt.report.write_report("own.html", skalt.ALTRegressor(), X, y, 55)


def test_reports_in_threads_keep_their_own_warnings(tmp_path):
    X, y = skalt.datasets.load_motorettes()
    model, filters = skalt.ALTRegressor(law="arrhenius").fit(X, y), list(warnings.filters)
    uses = [130, 240, 135, 250] * 2

    def page(place):
        skalt.report.write_report(path := tmp_path / f"{place}.xlsx", model, X, y, uses[place])
        return pd.read_excel(path).to_csv()

    with ThreadPoolExecutor(4) as pool:
        pages = list(pool.map(page, range(8)))
    assert [re.findall(r"is (\d+) °C in use", one) for one in pages] == [
        [],
        ["240"],
        [],
        ["250"],
    ] * 2
    assert warnings.filters == filters


@pytest.mark.parametrize(("encoding", "degrees"), [("cp1252", "°C"), ("ascii", "deg C")])
def test_a_terminal_with_few_characters(encoding, degrees, capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    assert main(["fit", MOTORETTES, "--use", "130", "--law", "arrhenius", "--at-time", "9000"]) == 0
    assert main(["compare", MOTORETTES, "--use", "130", "--distribution", "exponential"]) == 0
    with pytest.raises(SystemExit, match="0"):
        main(["plan", "--help"])
    text = stream.buffer.getvalue().decode(encoding)
    assert "?" not in text
    for part in ("10^9 hours", "Delta AICc", f"law, in {degrees}"):
        assert part in text

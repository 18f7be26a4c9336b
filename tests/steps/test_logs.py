"""Loggers' files: reading them, their faults, and exposure under long ones. All are simulated."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import skalt
from skalt import ALTRegressor, StressProfile
from skalt.jobs import fit as fit_command
from tests import cases
from tests.oracle import arrhenius

KINDS = {"steps": StressProfile.steps, "linear": StressProfile.piecewise_linear}
FIRST = pd.Timestamp("2026-03-14 08:00")
HOURS = np.arange(0, 480, 4.0)
OVENS = {
    "oven1": 110 + HOURS // 200 * 10 + np.sin(HOURS).round(1),
    "oven10": 140 + np.cos(HOURS).round(1),
}
UNITS = pd.DataFrame({"Hours": [100, 470, 50, 300], "Profile": ["oven1"] * 2 + ["oven10"] * 2})


def fitted(case, log, **options):
    X, y = skalt.read_life_data(case("units"), profiles=case(log), **options)
    return ALTRegressor(law="arrhenius").fit(X, y), X, y


@pytest.mark.parametrize(("log", "tolerance"), [("log", 1e-6), ("log_as_exported", 1e-3)])
def test_a_sound_log(case, expected, log, tolerance):
    (model, _, _), right = fitted(case, log), expected["logs"]
    found = model.coef_[0], model.predict_quantile(55, 0.1)[0], model.log_likelihood_
    assert_allclose(found, [right["energy"], right["b10"], right["log_likelihood"]], rtol=tolerance)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("log", "words"),
    [
        ("log_stops_early", r"'oven1' ends at 600 \(row 302\), but units ran until 1000"),
        ("log_with_gap", r"'oven1' has a gap .* from 380 to 690 \(rows 192 to 193\)"),
        ("log_with_spike", r"'oven1' has a reading that stands alone, 999.9 at 200 \(row 102\)"),
    ],
)
def test_a_faulty_log_is_warned_of_once(case, run, log, words, kind):
    with pytest.warns(
        UserWarning, match=f"{log}.csv: .*{words}.*% of its units' exposure"
    ) as caught:
        model, X, y = fitted(case, log, profile_kind=kind)
    assert [str(one.message) for one in caught] == skalt.diagnose(model, X, y)[:1]
    if kind == "steps":
        flags = "--law", "arrhenius", "--use", 55, "--time-unit", "hours", "--json"
        notes = run("fit", case("units"), "--profiles", case(log), *flags)["warnings"]
        assert sum(bool(re.search(words, note)) for note in notes) == 1


def test_the_share_that_rests_on_a_fault():
    # The oven is at one temperature, so exposure is time: 3 of 6 + 10 + 6 + 10 lie past the end.
    log = StressProfile.steps(np.linspace(0, 8.5, 60), np.full(60, 100.0))
    with pytest.warns(
        UserWarning, match=r"point 59\).* 9% of its .* 15% for one unit.* 1 of their"
    ):
        ALTRegressor("exponential", skalt.laws.Known("arrhenius", 0.7)).fit(
            [6, 10, 6, 10], [log] * 4, [0, 0, 0, 1]
        )


@pytest.mark.parametrize(
    ("rows", "value"), [([1], 400), ([700], 9999), ([300, 301, 302, 303], 999.9), ([5, 990], 850)]
)
def test_other_spikes(rows, value):
    hours, truth = np.arange(1001.0), cases.hot_weibull()
    celsius = np.where(hours < 500, 110, 140) + np.random.default_rng(0).normal(0, 0.5, len(hours))
    _, y = skalt.simulate(
        truth, StressProfile.steps(hours, celsius), skalt.TypeI(1000), 0, count=60
    )
    celsius[rows] = value
    with pytest.warns(UserWarning, match=f"stands alone, {value} at {rows[0]} "):
        ALTRegressor(law="arrhenius").fit([[StressProfile.steps(hours, celsius)]] * 60, y)


NOISE = np.random.default_rng(0).normal(0, 0.3, 1500)
SLOWER = np.append(np.arange(0, 10, 0.01), np.arange(10, 1010, 2.0))


@pytest.mark.parametrize(
    "profile",
    [
        cases.STEPS,
        StressProfile.steps([0, 5, 10, 700, 701], [100, 200, 110, 250, 130]),
        StressProfile.steps(np.arange(20) * 20, 110 + np.arange(20)),
        StressProfile.steps(SLOWER, np.where(SLOWER < 500, 110, 140) + NOISE),
        StressProfile.piecewise_linear(SLOWER, np.minimum(25 + 50 * SLOWER, 125) + NOISE),
        StressProfile.steps(SLOWER, np.where(SLOWER % 24 < 4, 160, 110) + NOISE),
    ],
    ids=["typed", "typed pulses", "staircase", "changing pace", "warming up", "daily pulses"],
)
def test_typed_steps_and_sound_logs_are_silent(profile):
    X, y = skalt.simulate(cases.hot_weibull(), [profile, 150.0], skalt.TypeI(1000), 0, count=30)
    assert 0.4 < ALTRegressor(law="arrhenius").fit(X, y).coef_[0] < 1


@pytest.fixture
def read(tmp_path):
    def read(log, units=UNITS, **options):
        log.to_csv(tmp_path / "log.csv", index=False)
        units.to_csv(tmp_path / "units.csv", index=False)
        return skalt.read_life_data(
            tmp_path / "units.csv", profiles=tmp_path / "log.csv", **options
        )

    return read


def stamps(form="%Y-%m-%d %H:%M", hours=HOURS):
    return (FIRST + pd.to_timedelta(hours, "h")).strftime(form)


def wide(header="{} (°C)", **times):
    columns = {header.format(name): values for name, values in OVENS.items()}
    return pd.DataFrame((times or {"Timestamp": stamps()}) | columns)


def assert_ovens(X, factor=1):
    for cell, oven in zip(X.iloc[:, 0], UNITS["Profile"], strict=True):
        assert_allclose([cell.starts, cell.levels], [HOURS * factor, OVENS[oven]])


@pytest.mark.parametrize(
    "log",
    [
        wide(),
        wide()[::-1],
        wide("Temp {} [C]"),
        wide("T_{}"),
        wide("Temperature ({})").rename(columns=str.upper),
        wide().rename(columns=lambda name: name.replace("oven", "Oven 0")),
        wide().assign(**{"oven3 (°C)": 20.0, "Ambient (°C)": 21.5}),
        wide(Hours=HOURS),
        wide(Time=stamps("%d.%m.%Y %H:%M:%S")),
        wide(Time=stamps("%Y-%m-%dT%H:%M:%S+01:00")),
        wide(Date=stamps("%m/%d/%Y"), Time=stamps("%I:%M %p")),
        wide(When=stamps("%d-%b-%Y %H:%M")),
        wide("{}")
        .melt("Timestamp", var_name="Profile", value_name="Temp")
        .sort_values("Timestamp"),
    ],
)
def test_the_ways_in_which_loggers_write(read, log):
    X, _ = read(log)
    assert X.shape == (4, 1)
    assert_ovens(X)


def test_timestamps_take_the_lives_unit_and_need_one(read):
    assert_ovens(read(wide(), UNITS.rename(columns={"Hours": "Minutes"})).X, 60)
    for header, words in {"Time": "states none", "Cycles": "is in cycles"}.items():
        with pytest.raises(ValueError, match=f"the lives need a unit of time.*{words}"):
            read(wide(), UNITS.rename(columns={"Hours": header}))


def test_ovens_may_be_numbered_in_a_column_of_their_own_and_log_two_stresses(read):
    units = UNITS.assign(Oven=[1, 1, 10, 10]).drop(columns="Profile")
    X, _ = read(wide().assign(**{"oven1 RH (%)": 60, "oven10 RH (%)": 85}), units)
    assert_ovens(X)
    assert [cell(5.0) for cell in X["RH (%)"]] == [60, 60, 85, 85]


def test_columns_that_could_be_read_two_ways(read):
    with pytest.raises(ValueError, match=r"'oven1' has the columns .* Leave the others out"):
        read(log := wide().assign(**{"oven1 setpoint (°C)": 110}))
    assert_ovens(read(log, ignore="oven1 setpoint (°C)").X)
    with pytest.warns(UserWarning, match="read as separate stresses"):
        read(wide(), UNITS[["Hours"]])
    with pytest.raises(ValueError, match=r"holds 'oven10'.*the profiles in log\.csv are 'oven1'"):
        read(wide().iloc[:, :2])
    short = wide(Time=stamps("%m/%d/%Y %H:%M", HOURS / 4 - 300))
    with pytest.raises(ValueError, match="date_order='mdy'"):
        read(short)


@pytest.mark.parametrize("word", ["", "NaN", "---", "OPEN", "#N/A"])
def test_missing_readings_are_skipped_oven_by_oven(read, word):
    log = wide().astype(object)
    log.iloc[[0, 7], 1] = word
    data = read(log)
    one, other = data.X.iloc[[0, 2], 0]
    assert_allclose([one(2), one(30), other(30)], [*OVENS["oven1"][[1, 6]], OVENS["oven10"][7]])
    assert "rows 2, 9 were skipped" in str(data.reading)


def test_an_oven_with_no_readings_is_named(read):
    log = wide().astype(object)
    log.iloc[:, 1] = "n/a"
    with pytest.raises(ValueError, match="profile 'oven1' has no reading"):
        read(log)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_ends", [False, True])
def test_units_with_start_dates_meet_the_log_from_then(read, kind, has_ends):
    began = np.array([0, 6, 210, 100])
    units = UNITS.assign(Started=stamps(hours=began))
    if has_ends:
        units = units.assign(Ended=stamps(hours=began + units.pop("Hours").to_numpy()))
    data = read(wide(Time=stamps(), Hours=HOURS), units, profile_kind=kind)
    assert_allclose(data.y["time"], UNITS["Hours"])
    assert data.reading.columns["Started"] == "start date"
    for cell, start, (end, oven) in zip(data.X.iloc[:, 0], began, UNITS.to_numpy(), strict=True):
        ages = np.linspace(0.5, end, 37)
        assert_allclose(cell(ages), KINDS[kind](HOURS, OVENS[oven])(start + ages))


def test_a_log_must_cover_each_units_start(read):
    with pytest.raises(ValueError, match=r"unit in row 3 .* 'oven1' begins 48 hours later"):
        read(wide(), UNITS.assign(Started=stamps(hours=[0, -48, 0, 0])))
    with pytest.raises(ValueError, match="had ended by then"):
        read(wide(), UNITS.assign(Started=stamps(hours=[0, 4800, 0, 0])))
    with pytest.warns(UserWarning, match="has no timestamps"):
        read(wide(Hours=HOURS), UNITS.assign(Started=stamps(hours=[0, 48, 0, 0])))


def test_a_clock_that_goes_back(read):
    hours = np.arange(0, 40, 0.25)
    log = pd.DataFrame({"Time": stamps(hours=hours - (hours >= 20)), "Temp": 100.0})
    with pytest.warns(UserWarning, match="goes back in time.* rows 82, 83, 84, 85 were left out"):
        read(log, UNITS[["Hours"]] / 20)
    with pytest.raises(ValueError, match=r"row 82, .* later than the one before"):
        read(log.assign(Time=stamps(hours=hours - 9 * (hours >= 20))), UNITS[["Hours"]])


def long_log(n_points, seed=0, top=150):
    hours = np.linspace(0, 1000, n_points)
    noise = np.random.default_rng(seed).normal(0, 0.7, n_points)
    return hours, np.select([hours < 400, hours < 700], [110, 130], top) + noise


def exposure_by_sums(rate, profiles, times, n_parts=8):
    """By Gauss's rule between all the points and all the times."""
    edges = np.union1d(np.concatenate([one.starts for one in profiles]), times)
    nodes, weights = np.polynomial.legendre.leggauss(n_parts)
    inside = edges[:-1, None] + np.diff(edges)[:, None] * (1 + nodes) / 2
    parts = rate(*(one(inside) for one in profiles)) @ weights * np.diff(edges) / 2
    return np.append(0, parts.cumsum())[np.searchsorted(edges, times)]


@pytest.mark.parametrize("n_times", [7, 4000])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("laws", "coef", "log_life", "tolerance"),
    [
        (["arrhenius"], [1.2], lambda c: 1.2 * arrhenius(c), 1e-7),
        (["eyring"], [0.7], lambda c: 0.7 * arrhenius(c) - np.log(c + 273.15), 1e-7),
        ([skalt.laws.Known("power", -9)], [], lambda c: -9 * np.log(c), 1e-7),
        (["quadratic"], [-0.2, 5e-4], lambda c: -0.2 * c + 5e-4 * c**2, 1e-6),
        (["arrhenius", "power"], [0.8, -3], lambda c, h: 0.8 * arrhenius(c) - 3 * np.log(h), 1e-6),
        (
            ["linear"] * 3,
            [-0.03, -0.02, 0.01],
            lambda a, b, c: -0.03 * a - 0.02 * b + 0.01 * c,
            1e-7,
        ),
    ],
)
def test_exposure_under_long_logs(laws, coef, log_life, tolerance, kind, n_times):
    logs = [KINDS[kind](*long_log(6000, seed, 150 - 40 * seed)) for seed in range(len(laws))]
    intercept = np.log(900) - log_life(*[130.0] * len(laws))
    model = ALTRegressor.from_parameters("exponential", laws, intercept=intercept, coef=coef)
    times = np.geomspace(0.01, 1100, n_times)
    right = exposure_by_sums(lambda *s: np.exp(-intercept - log_life(*s)), logs, times)
    assert_allclose(-np.log(model.predict_survival([logs], times)[0]), right, rtol=tolerance)


@pytest.mark.parametrize("kind", KINDS)
def test_a_fit_to_long_logs_beside_a_constant_oven(kind):
    log = KINDS[kind](*long_log(6000))
    X, y = skalt.simulate(cases.hot_weibull(), [log, 140.0], skalt.TypeI(999), 0, count=25)
    model, times, on_log = ALTRegressor(law="arrhenius").fit(X, y), y["time"], np.arange(50) < 25

    def loss(parameters):
        def rate(celsius):
            return np.exp(-parameters[0] - parameters[1] * (arrhenius(celsius) - arrhenius(125)))

        exposure = np.where(on_log, exposure_by_sums(rate, [log], times, 3), rate(140) * times)
        life, now = stats.weibull_min(parameters[2]), rate(np.where(on_log, log(times), 140))
        return -np.where(
            y["event"], life.logpdf(exposure) + np.log(now), life.logsf(exposure)
        ).sum()

    best = optimize.minimize(loss, [7, 0.7, 2], method="Nelder-Mead", tol=1e-6)
    assert_allclose(
        [model.log_likelihood_, *model.coef_, model.shape_], [-best.fun, *best.x[1:]], 1e-5
    )
    with warnings.catch_warnings(action="ignore"):
        spread = skalt.bootstrap(
            model, X, y, skalt.Parameter("x0"), "parametric", 60
        ).standard_error
    assert_allclose(spread, model.summary()["standard_error"]["x0"], rtol=0.4)


@pytest.mark.parametrize("scale", [10, 300, 6000])
@pytest.mark.parametrize("beside_steps", [False, True])
@pytest.mark.filterwarnings("ignore:The cycle is long")
def test_life_under_a_cycle_of_many_phases(scale, beside_steps):
    clock = np.arange(288) / 288
    celsius = 100 + 25 * np.sin(2 * np.pi * clock) + 15 * (clock > 0.4) + NOISE[:288]
    day = StressProfile.cycle(np.full(288, 24 / 288), celsius)
    volts = StressProfile.steps([0, 0.4 * scale], [1, 2]) if beside_steps else 1.0
    intercept = np.log(scale) - 0.7 * arrhenius(110)
    model = ALTRegressor.from_parameters(
        "weibull", ["arrhenius", "power"], intercept=intercept, coef=[0.7, -1], shape=2
    )
    edges = np.arange(0, 6 * scale + 24, 1 / 12 / (1 if scale > 1000 else 20))
    middles = (edges[1:] + edges[:-1]) / 2
    rate = np.exp(-intercept - 0.7 * arrhenius(day(middles))) * (
        volts(middles) if beside_steps else 1
    )
    survival = np.exp(-(np.append(0, np.cumsum(rate * np.diff(edges))) ** 2))
    some = slice(0, len(edges) // 3, len(edges) // 50)
    assert_allclose(
        model.predict_survival([[day, volts]], edges[some])[0], survival[some], rtol=1e-7
    )
    right = integrate.trapezoid(survival, edges)
    assert_allclose(model.predict_mean_life([[day, volts]]), right, rtol=1e-5)


def test_the_law_is_tested_by_its_curvature_under_a_log():
    log = StressProfile.steps(*long_log(2000))
    X, y = skalt.simulate(cases.hot_weibull(), [log, 120.0], skalt.TypeI(999), 0, count=60)
    line, bent = (ALTRegressor(law=law).fit(X, y) for law in ("linear", "quadratic"))
    found = skalt.lack_of_fit_test(line, X, y)
    assert_allclose(
        [found.statistic, found.df], [2 * (bent.log_likelihood_ - line.log_likelihood_), 1]
    )

    jump = ALTRegressor.from_parameters(
        law=lambda c: 1.0 * (c > 140), intercept=7, coef=-3, shape=1
    )
    X, y = skalt.simulate(jump, [log, 120.0], skalt.TypeI(999), 0, count=100)
    assert skalt.lack_of_fit_test(ALTRegressor(law="arrhenius").fit(X, y), X, y).p_value < 1e-3


def test_two_set_points_and_their_noise_cannot_test_a_law():
    log = StressProfile.steps(*long_log(2000, top=130))
    X, y = skalt.simulate(cases.hot_weibull(), log, skalt.TypeI(999), 0, count=100)
    with pytest.raises(skalt.NotEstimableError, match="near no more levels"):
        skalt.lack_of_fit_test(ALTRegressor(law="arrhenius").fit(X, y), X, y)


def test_a_log_is_summarised_in_its_table(run, case):
    words = "--profiles", case("log"), "--law", "arrhenius", "--use", 55, "--json"
    steps = [one for one in run("fit", case("units"), *words)["steps"] if one["profile"] == 1]
    assert [(one["start"], one["end"]) for one in steps] == [(0, 400), (400, 700), (700, 1000)]
    assert_allclose([float(one["stress"].split()[1]) for one in steps], [110, 125, 140], atol=0.1)
    assert sum(one["n_failures"] for one in steps) == 29


@pytest.mark.parametrize(
    "error", [MemoryError("Unable to allocate"), KeyError("x"), ZeroDivisionError()]
)
def test_no_crash_has_the_status_of_an_unmet_requirement(run, case, monkeypatch, error):
    def crash(_):
        raise error

    monkeypatch.setattr(fit_command, "run", crash)
    assert "there is no answer" in run("fit", case("units"), status=2)

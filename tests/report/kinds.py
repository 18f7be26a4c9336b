"""A command for each kind of report, with the simulated or bundled file that it reads."""

import shlex
from importlib.resources import files

import numpy as np
import pandas as pd

import skalt
from tests import cases, degrading

DATA = files("skalt.datasets")
_HOT = "--use 55 --law arrhenius --time-unit hours"
_PLAN = "plan --use 50 --censor-time 183 --time-unit days --activation-energy 0.726 --shape 1.667"
_PLAN += " --n-units 300 --fraction 0.001 --by 183 --at 50"


def _table(X, y, names=None):
    table = pd.concat(
        [pd.DataFrame(X, columns=names).reset_index(drop=True), pd.DataFrame(y)], axis=1
    )
    return table.astype({name: int for name in ("event", "count") if name in table})


def _hot(scheme=None, levels=(105, 125, 150), **options):
    X, y = skalt.simulate(
        cases.hot_weibull(), list(levels), scheme or skalt.TypeI(1500), 0, count=20
    )
    return _table(X, y, ["Temp (°C)"]).assign(**options)


def _two_stresses():
    law = {"Temp (°C)": "arrhenius", "Voltage (V)": "power"}
    truth = skalt.ALTRegressor.from_parameters(law=law, intercept=-7, coef=[0.6, -2], shape=2)
    X = pd.DataFrame({"Temp (°C)": [105.0, 105, 135, 135], "Voltage (V)": [5.0, 9, 5, 9]})
    return _table(*skalt.simulate(truth, X, skalt.TypeI(2000), 0, count=15))


def _readouts():
    table = _hot(skalt.Readout([168, 500, 1000, 1500])).drop(columns="event")
    return table.rename(columns={"time": "lower"})


def _weak_few():
    lives = np.round(200 * np.random.default_rng(0).weibull(1.5, 25), 1)
    return pd.DataFrame(
        {"Hours": [*lives, 2000], "event": [1] * 25 + [0], "count": [1] * 25 + [975]}
    )


def _two_levels():
    table = pd.read_csv(DATA / "insulating_fluid_4_levels.csv")
    return table[table["voltage_kV"].isin([30, 34])]


def _measured(kind):
    X, y = kind("exponential")
    return _table(X, y, ["Temp (°C)"]).rename(columns={"time": "Hours", "value": "Output (lm)"})


def _under_steps():
    pd.DataFrame({"start": [0, 400, 600], "Temp (°C)": [110, 130, 150]}).to_csv(
        "steps.csv", index=False
    )
    _, y = skalt.simulate(cases.hot_weibull(), [[cases.STEPS]], skalt.TypeI(750), 0, count=60)
    return _table(None, y)


_MEASURED = f"fit test.csv {_HOT} --model degradation --path exponential --threshold 70"
# A function for the file, and the command.
KINDS = {
    "one stress": (_hot, f"fit test.csv {_HOT} --require 'B10>=1e5' --at-time 87600"),
    "two stresses": (
        _two_stresses,
        "fit test.csv --use 55,3 --law arrhenius,power --require 'MTTF>=1e5'",
    ),
    "readouts": (_readouts, f"fit test.csv {_HOT} --require 'R(8760)>=0.997' --side lower"),
    "a factor": (
        lambda: _hot(Supplier=["North", "South"] * 30),
        "fit test.csv --use temp=55,Supplier=North --law arrhenius --require 'B10>=2000'",
    ),
    "no stress": (lambda: _hot(levels=[125]).iloc[:, 1:], "fit test.csv --require 'B10>=250'"),
    "a known law": (lambda: _hot(levels=[125]), f"fit test.csv {_HOT} --activation-energy 0.7"),
    "priors": (
        lambda: _hot(levels=[125]),
        f"fit test.csv {_HOT} --prior temp=0.6..0.8 --require 'B10>=20000'",
    ),
    "limited failure": (
        _weak_few,
        "fit test.csv --limited-failure --require 'R(5000)>=0.97' --at-time 1e4",
    ),
    "mixture": (
        lambda: _table(*cases.two_populations(200, 0)),
        "fit test.csv --use 0.5 --law linear --model mixture --require 'B10>=5'",
    ),
    "modes": (
        lambda: _table(*cases.two_modes(120, 0)),
        "fit test.csv --use 0.5 --law linear --model modes --require 'B10>=10'",
    ),
    "steps": (_under_steps, f"fit test.csv --profiles steps.csv {_HOT} --require 'B10>=8000'"),
    "step table": (
        lambda: _table(*cases.failure_steps(0)),
        "fit test.csv --use 0 --law linear --model step --require 'MTTF>=100'",
    ),
    "three steps": (
        lambda: pd.read_csv(DATA / "moon_three_step.csv"),
        "fit test.csv --use 0 --model three-step --change-times 1.237,1.43 "
        "--censor-time 1.57 --n-failures 24",
    ),
    "partial": (_two_levels, "fit test.csv --use 30 --model partial --require 'B10>=5'"),
    "destructive": (lambda: _measured(degrading.destructive), f"{_MEASURED} --exponent free"),
    "repeated": (lambda: _measured(degrading.repeated), f"{_MEASURED} --require 'B10>=15000'"),
    "process": (
        lambda: _measured(lambda path: degrading.wandering("gamma", 0, path, rate_sd=0.3)),
        f"{_MEASURED} --process gamma --require 'B10>=15000'",
    ),
    "demonstration": (
        lambda: pd.DataFrame({"Temp (C)": [125], "Hours": [1000], "Qty": [231], "Failed": [0]}),
        "demonstrate test.csv --use 55 --activation-energy 0.7 --require 'FIT(87600)<=100'",
    ),
    "demonstration plan": (
        pd.DataFrame,
        "demonstrate --use 55 --test-stress 125 --activation-energy 0.7 "
        "--require MTTF>=1e7 --test-time 1000",
    ),
    "assessment": (
        lambda: pd.read_csv(DATA / "insulating_fluid_4_levels.csv"),
        "assess test.csv --use 20 --time-unit minutes --require 'B10>=500'",
    ),
    "assessment of groups": (
        lambda: _hot(Supplier=["North", "South"] * 30),
        "assess test.csv --use 55C --require 'B10>=2000'",
    ),
    "plan": (pd.DataFrame, f"{_PLAN} --max-stress 120 --simulate 100"),
    "proposal": (
        pd.DataFrame,
        f"{_PLAN} --settings 80,100,120 --require B10>=1500 --looks 2 --unit-cost 40 --budget 9000",
    ),
    "step plan": (pd.DataFrame, f"{_PLAN} --steps 90,120"),
    "comparison": (
        _hot,
        f"compare test.csv {_HOT} --law eyring --distribution weibull --distribution lognormal",
    ),
}


def command_for(kind):
    """Writes its files into the working folder."""
    table, command = KINDS[kind]
    table().to_csv("test.csv", index=False)
    return shlex.split(command)

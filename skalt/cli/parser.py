"""The command line's grammar. It imports nothing heavy."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from skalt._version import __version__
from skalt.bounds.methods import AUTO, METHOD_NAMES
from skalt.cli.file_options import MEASURING_OPTIONS, add_options, add_reading_options

DISTRIBUTIONS = (
    "weibull",
    "lognormal",
    "loglogistic",
    "exponential",
    "gamma",
    "generalized_exponential",
)
MODELS = {
    "regressor": "ALTRegressor",
    "step": "ExpSSALTMMSE",
    "partial": "GEPartialALT",
    "mixture": "MixWeibullECM",
    "three-step": "ThreeStepHybridPlanner",
    "modes": "CompetingModesALT",
    "degradation": "DegradationALT",
}
PATHS = ("linear", "exponential", "asymptotic", "logistic")
FREE = "free"
_LAWS = "linear, quadratic, power, arrhenius, eyring, reciprocal, logit or levels"
_REQUIREMENTS = "'B10>=20000', 'R(87600)>=0.99', 'MTTF>=1e6' or 'FIT(87600)<=50'"
_EXAMPLES = {
    "fit": """\
  skalt fit oven3.xlsx --use 55 --law arrhenius --require 'B10>=20000' --report oven3.pdf
  skalt fit caps.csv --use 85,35 --law arrhenius,power --side lower --method calibrated
  skalt fit steps.csv --use 25 --law arrhenius --model step --change-times 910
  skalt fit bond.csv --use 25 --law arrhenius --model degradation --path exponential --threshold 40""",
    "compare": """\
  skalt compare oven3.xlsx --use 55 --law arrhenius --law eyring""",
    "predict": """\
  skalt predict model.json --use 40 --at-time 87600""",
    "demonstrate": """\
  skalt demonstrate htol.csv --use 55 --activation-energy 0.7 --level 0.6
  skalt demonstrate --use 55 --test-stress 125 --activation-energy 0.7 --shape 2 \\
      --require 'R(87600)>=0.99' --test-time 2000""",
    "plan": """\
  skalt plan --use 50 --max-stress 120 --n-units 300 --censor-time 183 \\
      --activation-energy 0.726 --shape 1.667 --fraction 0.001 --by 183 --at 50""",
}
# What --distribution accepts, in every command that has it.
_DISTRIBUTION_NAME = {"type": str.lower, "choices": DISTRIBUTIONS}


class UsageError(Exception):
    """A command line that cannot be parsed."""


class _Parser(argparse.ArgumentParser):
    """A parser that raises its errors, so that ``main`` reports them like any other mistake."""

    def __init__(self, *, examples: str, **settings: Any) -> None:
        super().__init__(epilog=f"examples:\n{examples}", allow_abbrev=False, **settings)
        self.formatter_class = argparse.RawDescriptionHelpFormatter  # keeps the examples' lines

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def numbers(text: str) -> list[float]:
    """Read ``1,2.5``. Argparse shows this function's name in its error for a bad value."""
    return [float(word) for word in text.split(",")]


def _model_name(text: str) -> str:
    """A model's short name, from that name or its class's, in any case."""
    short_names = {name.lower(): short for short, name in MODELS.items()}
    return short_names.get(text.lower(), text.lower())


def _adder(parser: argparse.ArgumentParser, group: str | None = None) -> Callable[..., None]:
    """A function that adds an argument, as in ``add("--n-units N", "units to test", type=int)``.

    The word after the name stands for the value in the help, where ``group`` is the heading.
    """
    section = parser.add_argument_group(group) if group else parser

    def add(usage: str, description: str, **settings: Any) -> None:
        name, _, metavar = usage.partition(" ")
        section.add_argument(name, metavar=metavar or None, help=description, **settings)

    return add


def _add_bound_flags(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser)
    add("--level", "confidence (default: 0.95)", type=float, default=0.95)
    add("--side", "default: both", choices=("both", "lower", "upper"), default="both")


def _add_question_flags(parser: argparse.ArgumentParser) -> Callable[..., None]:
    add = _adder(parser, "questions, each of which may be repeated")
    add(
        "--quantile Q",
        "the time by which this fraction fails, such as 0.01",
        type=fractions,
        action="extend",
    )
    add(
        "--at-time T",
        "the reliability and the FIT rate at this time",
        type=numbers,
        action="extend",
    )
    return add


def _add_report_flags(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser, "reports")
    add(
        "--report OUT.html",
        "write a page, or a .pdf or an .xlsx file; may be repeated",
        action="append",
    )
    add("--title TEXT", "the report's title")
    add("--author NAME", "its author")
    add("--part-number TEXT", "the part that was tested")


def _add_known_flags(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser, "what is known beforehand")
    add("--activation-energy EV", "assume the Arrhenius law with this energy", type=float)
    add(
        "--coef NAME=B",
        "assume a stress's coefficient, such as RH=-3 for a power law",
        action="append",
    )


def _add_limited_flag(parser: argparse.ArgumentParser) -> None:
    help_text = "only some units can fail at all"
    parser.add_argument("--limited-failure", action="store_true", default=None, help=help_text)


def _add_step_flag(parser: argparse.ArgumentParser) -> None:
    meaning = "when the stress changed, if the file gives each unit's stress at its end"
    _adder(parser)("--change-times T1,T2", meaning, type=numbers)


def exponent(text: str) -> float | str:
    return FREE if text.lower() == FREE else float(text)


def fraction(text: str) -> float:
    """Read ``0.7`` or ``70%``."""
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def fractions(text: str) -> list[float]:
    return [fraction(word) for word in text.split(",")]


def _add_degradation_flags(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser, "degradation (--model degradation)")
    add("--threshold VALUE", "the value at which a unit has failed ...", type=float)
    add(
        "--retention P",
        "... or that as a fraction of the initial value, such as 0.7",
        type=fraction,
    )
    add("--path", "default: linear", type=str.lower, choices=PATHS)
    add("--exponent G", f"the power of time in the path, or '{FREE}' (default: 1)", type=exponent)
    add("--initial VALUE", "fix the value when new, such as 0 for a drift", type=float)
    add("--errors", "default: additive", type=str.lower, choices=("additive", "relative"))
    add(
        "--random A,B",
        "what differs between units: rate (default), initial, asymptote",
        action="append",
    )
    add_options(parser.add_argument_group("reading a degradation test"), MEASURING_OPTIONS)


def _define_fit(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser)
    add("file FILE", "a CSV, TSV, xlsx, xls or ods file")
    add("--law", f"{_LAWS} (default: linear); for several stresses, as for --use", action="append")
    distributions = ", ".join(DISTRIBUTIONS)
    add("--distribution NAME", f"{distributions} (default: weibull)", **_DISTRIBUTION_NAME)
    models = ", ".join(f"{short} ({name})" for short, name in MODELS.items())
    models += "; default: regressor"
    add("--model MODEL", models, type=_model_name, choices=list(MODELS), default="regressor")
    add("--shape", "fix the shape (regressor, modes)", type=float)
    _add_limited_flag(parser)
    _add_known_flags(parser)
    add(
        "--prior NAME=LOW..HIGH",
        "a parameter's 95%% range before the test; makes the fit Bayesian",
        action="append",
    )
    add("--components N", "sub-populations (mixture; default: 2)", type=int)
    add("--restarts N", "random starts of the search (mixture; default: 12)", type=int)
    add("--estimator", "for step (default: mmse)", choices=("mmse", "unbiased", "blue", "mle"))
    _add_step_flag(parser)
    used_by = "(calibrated bounds, three-step)"
    add("--censor-time T", f"the stopping rule's time limit {used_by}", type=float)
    add("--n-failures R", f"the failure that stops the test {used_by}", type=int)
    add("--n-units N", "units in the next test (three-step)", type=int)
    add(
        "--method",
        "of the bounds (default: auto)",
        type=lambda word: word.lower().replace("-", "_"),
        choices=METHOD_NAMES,
        default=AUTO,
    )
    _add_bound_flags(parser)
    add("--seed", "for calibrated bounds, priors and a mixture (default: 0)", type=int, default=0)
    add("--save OUT.json", "save the fitted model")
    _add_question_flags(parser)(
        "--require TEXT", f"{_REQUIREMENTS}; the exit status is 1 unless it is met", action="append"
    )
    _add_report_flags(parser)
    _add_degradation_flags(parser)
    add_reading_options(parser)


def _define_compare(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser)
    add("file FILE", "a CSV, TSV, xlsx, xls or ods file")
    repeat = "repeat for each candidate"
    add("--law", f"{_LAWS}; {repeat}; for several stresses, arrhenius,power", action="append")
    add("--distribution NAME", f"{repeat} (default: all)", action="append", **_DISTRIBUTION_NAME)
    add("--level", "confidence of the lower bound (default: 0.95)", type=float, default=0.95)
    _add_report_flags(parser)
    _add_step_flag(parser)
    _add_limited_flag(parser)
    _add_known_flags(parser)
    add_reading_options(parser)


def _define_demonstrate(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser)
    add("file FILE", "the test's results; without a file, the test is planned", nargs="?")
    add("--level", "confidence (default: 0.9)", type=float, default=0.9)
    add("--require TEXT", f"a requirement: {_REQUIREMENTS}", action="append")
    add(
        "--at-time T",
        "the mission, for the reliability and the rate (default: ten years)",
        type=float,
    )
    add(
        "--shape",
        "assume a Weibull with this shape, in place of a constant failure rate",
        type=float,
    )
    add("--distribution NAME", "assume this distribution for --shape", **_DISTRIBUTION_NAME)
    add("--law", "the laws that --coef is for, as in 'skalt fit' (default: power)", action="append")
    _add_report_flags(parser)
    _add_known_flags(parser)
    add = _adder(parser, "planning a test")
    add("--test-stress STRESS", "given like --use", action="append")
    add("--n-units N", "units to test, to find the time ...", type=int)
    add("--test-time T", "... or the time, to find the units", type=float)
    add("--allowed-failures N", "the most with which the test is passed (default: 0)", type=int)
    add_reading_options(parser)


def _define_predict(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser)
    add("file MODEL.json", "a saved model")
    _add_question_flags(parser)
    _add_bound_flags(parser)


def _define_plan(parser: argparse.ArgumentParser) -> None:
    add = _adder(parser, "planning values")
    add("--from-model MODEL.json", "take them from a pilot that 'fit --save' wrote")
    add("--distribution NAME", "default: weibull", **_DISTRIBUTION_NAME)
    add("--activation-energy EV", "for the Arrhenius law, in °C", type=float)
    add("--law", "another law, or one for each stress", action="append")
    add("--coef B1,B2", "its coefficients, such as a power law's exponent", type=numbers)
    add("--shape", "the Weibull shape, or the lognormal's sigma", type=float)
    add("--fraction P", "the fraction expected to fail ...", type=float)
    add("--by TIME", "... by this time ...", type=float)
    add("--at STRESS", "... at this stress", action="append")

    add = _adder(parser, "the test")
    add("--n-units N", "units to test", type=int)
    add("--censor-time T", "how long the test may run", type=float)
    add("--readouts T1,T2", "inspection times, if failures are not seen exactly", type=numbers)
    quantile = "the fraction failing whose time is wanted (default: 0.1)"
    add("--quantile Q", quantile, type=float, default=0.1)
    add("--max-stress STRESS", "the harshest stress allowed", action="append")
    add("--kind", "default: optimal", choices=("optimal", "compromise", "4:2:1", "equal_failures"))
    add("--steps S1,S2", "plan a step-stress test through these stresses", type=numbers)
    add("--n-failures R", "the failure that stops a step-stress test early", type=int)
    add("--stresses S1,S2", "evaluate your own plan at these stresses ...", type=numbers)
    add("--allocation N1,N2", "... with these units", type=numbers)
    add("--max-risk P", "a cap on the chance of no estimate", type=float)
    add("--min-failures N", "a floor on the expected failures at each level", type=float)
    add("--precision FACTOR", "find the units that put 95%% bounds within this factor", type=float)
    add("--simulate N", "check the plan on this many simulated tests", type=int)
    add("--seed", "for --simulate (default: 0)", type=int, default=0)
    _add_report_flags(parser)


# Each command's summary, and the function that adds the arguments that not all commands share.
_COMMANDS = {
    "fit": ("fit a test and print life at use stress", _define_fit),
    "compare": ("rank distributions and laws, with each one's life at use stress", _define_compare),
    "predict": ("life from a model that 'fit --save' wrote", _define_predict),
    "demonstrate": (
        "FIT and MTTF from few failures or none, or the test to show them",
        _define_demonstrate,
    ),
    "plan": ("plan a test, or evaluate a plan", _define_plan),
}


def build_parser() -> argparse.ArgumentParser:
    """The parser of ``skalt`` and all its commands."""
    description = "Life in normal use, from an accelerated test."
    first_examples = "\n".join(text.split("\n  skalt")[0] for text in _EXAMPLES.values())
    parser = _Parser(prog="skalt", description=description, examples=first_examples)
    parser.add_argument("--version", action="version", version=f"skalt {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    use = (
        "normal stress, in the file's unit or as 55C; for several, 85,35 in column order or NAME=85"
    )
    for name, (summary, define) in _COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary, examples=_EXAMPLES[name]
        )
        add = _adder(command)
        add("--use STRESS", use, action="append")
        define(command)
        add("--time-unit WORD", "the output's unit of time; converted to, if the data state theirs")
        command.add_argument("--json", action="store_true", help="print JSON instead of tables")
    return parser

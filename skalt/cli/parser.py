"""The command line's grammar, made from the jobs' requests. It imports nothing heavy."""

import argparse
from typing import Any, NoReturn

from skalt._version import __version__
from skalt.cli.terminal import show
from skalt.jobs.options import SWITCH, YES_OR_NO, Declaration, declarations
from skalt.jobs.requests import REQUESTS
from skalt.jobs.requests.base import Request
from skalt.jobs.wording import flag

RUN, APP = "run", "app"
# The first word of the jobs whose names have two.
_GROUPS = {"procedure": "A conventional calculation: shelf-life, lumen or thermal-index."}
_EXAMPLES = {
    "assess": """\
  skalt assess oven3.xlsx --use 55C --require 'B10>=20000' --report oven3.pdf
  skalt assess caps.csv --use 85C,35V --law 'Voltage=power'
  skalt assess htol.csv --use 55C --activation-energy 0.7 --require 'FIT(87600)<=100'
  skalt assess oven3.xlsx --mission car.csv --require 'F(131400)<=100ppm'
  skalt assess leds.csv --use 45C --retention 0.7""",
    "fit": """\
  skalt fit oven3.xlsx --use 55 --law arrhenius --require 'B10>=20000' --report oven3.pdf
  skalt fit caps.csv --use 85,35 --law arrhenius,power --side lower --method calibrated
  skalt fit steps.csv --use 25 --law arrhenius --model step --change-times 910
  skalt fit bond.csv --use 25 --law arrhenius --model degradation --path exponential --threshold 40""",
    "compare": """\
  skalt compare oven3.xlsx --use 55 --law arrhenius --law eyring""",
    "predict": """\
  skalt predict model.json --use 40 --at-time 87600""",
    "forecast": """\
  skalt forecast returns.csv --horizon 8760
  skalt forecast oven3.xlsx --fleet fleet.csv --mission car.csv --horizon 17520 --periods 8""",
    "demonstrate": """\
  skalt demonstrate htol.csv --use 55 --activation-energy 0.7 --level 0.6
  skalt demonstrate htol.csv --use 55 --mechanism oxide=0.7 --mechanism bond=0.4
  skalt demonstrate --use 55 --test-stress 125 --activation-energy 0.7 --shape 2 \\
      --require 'R(87600)>=0.99' --test-time 2000""",
    "plan": """\
  skalt plan --use 50 --max-stress 120 --n-units 300 --censor-time 183 \\
      --activation-energy 0.726 --shape 1.667 --fraction 0.001 --by 183 --at 50
  skalt plan --from-model pilot.json --use 55 --require 'B10>=25000' --chance 0.8 \\
      --settings 85,105,125 --censor-time 2000 --unit-cost 40 --hour-cost 2 --looks 2
  skalt plan so_far.xlsx --use 55 --require 'B10>=25000' --chance 0.8 --censor-time 1000""",
    "procedure shelf-life": """\
  skalt procedure shelf-life assay.csv --lower 95 --report assay.pdf
  skalt procedure shelf-life water.xlsx --lower 1.5 --upper 3.5 --use 25C""",
    "procedure lumen": """\
  skalt procedure lumen leds.csv --use 85C,350mA --retention 0.8""",
    "procedure thermal-index": """\
  skalt procedure thermal-index bond.csv --retention 0.7 --life 100000""",
    RUN: """\
  skalt run oven3.toml""",
    APP: """\
  skalt app""",
}


class UsageError(Exception):
    """A command line that cannot be parsed."""


class _Parser(argparse.ArgumentParser):
    """A parser that raises its errors, so that ``main`` reports them like any other mistake."""

    def __init__(self, *, examples: str, **settings: Any) -> None:
        super().__init__(epilog=f"examples:\n{examples}", allow_abbrev=False, **settings)
        self.formatter_class = argparse.RawDescriptionHelpFormatter  # keeps the examples' lines

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")

    def print_help(self, file: Any = None) -> None:
        show(self.format_help().rstrip(), file)


def build_parser() -> argparse.ArgumentParser:
    """The parser of ``skalt`` and all its commands. It leaves every value as text, for the request."""
    description = "Life in normal use, from an accelerated test."
    first_examples = "\n".join(text.split("\n  skalt")[0] for text in _EXAMPLES.values())
    parser = _Parser(prog="skalt", description=description, examples=first_examples)
    parser.add_argument("--version", action="version", version=f"skalt {__version__}")
    commands = parser.add_subparsers(dest="job", required=True, metavar="COMMAND")
    groups = {"": commands}

    def add_command(name: str, summary: str) -> argparse.ArgumentParser:
        group, _, word = name.rpartition(" ")
        if group not in groups:
            examples = "\n".join(text for job, text in _EXAMPLES.items() if job.startswith(group))
            groups[group] = commands.add_parser(
                group, help=_GROUPS[group], description=_GROUPS[group], examples=examples
            ).add_subparsers(required=True, metavar=group.upper())
        command = groups[group].add_parser(
            word, help=summary, description=summary, examples=_EXAMPLES[name]
        )
        command.set_defaults(job=name)
        command.add_argument("--json", action="store_true", help="print JSON instead of tables")
        return command

    for name, request in REQUESTS.items():
        command = add_command(name, str(request.__doc__))
        command.add_argument(
            "--save-job", metavar="OUT.toml", help="also write this job, for 'skalt run'"
        )
        _add_options(command, request)
    command = add_command(RUN, "Run a job file, such as one that --save-job wrote.")
    command.add_argument("file", metavar="JOB.toml", help="its keys are a command's long flags")
    summary = "Do all this on a page in your browser. Nothing leaves this machine."
    command = commands.add_parser(APP, help=summary, description=summary, examples=_EXAMPLES[APP])
    command.add_argument(
        "--port", type=int, default=0, metavar="N", help="default: any that is free"
    )
    command.add_argument("--no-browser", action="store_true", help="only print the address")
    return parser


def _add_options(command: argparse.ArgumentParser, request: type[Request]) -> None:
    sections: dict[str | None, Any] = {None: command}
    # The help leads with the options that are in no section, and ends with those for reading a file.
    in_order = sorted(declarations(request).items(), key=lambda one: one[1].is_for_reading)
    for name, declared in in_order:
        settings = _settings(declared)
        settings["help"] = _help(declared)
        if name == "file":
            settings["nargs"] = None if request.needs_file else "?"
            command.add_argument(name, **settings)
            continue
        if declared.section not in sections:
            sections[declared.section] = command.add_argument_group(declared.section)
        sections[declared.section].add_argument(flag(name), **settings)


def _help(declared: Declaration) -> str:
    choices = (
        f"{', '.join(declared.allowed)}; " if declared.allowed and declared.placeholder else ""
    )
    return (choices + declared.help).replace("%", "%%")


def _settings(declared: Declaration) -> dict[str, Any]:
    if declared.value is SWITCH:
        return {"action": "store_true", "default": None}
    if declared.value is YES_OR_NO:
        return {"action": argparse.BooleanOptionalAction}
    choices = f"{{{','.join(declared.allowed)}}}" if declared.allowed else None
    # A flag is repeated, since a list of values would swallow the file name that follows it.
    return {
        "metavar": declared.placeholder or choices,
        "action": "append" if declared.repeats else "store",
    }

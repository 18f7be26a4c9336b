"""The page's name for each job and each option, and the library's messages in those words."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files

from skalt._exceptions import Message, Option, Rerun, Spelling
from skalt.jobs.options import declarations
from skalt.jobs.requests import REQUESTS

TITLES = {
    "assess": "Assess a test",
    "fit": "Fit a named model",
    "compare": "Compare models",
    "demonstrate": "Demonstration test",
    "plan": "Plan a test",
    "forecast": "Forecast failures",
    "predict": "Use a saved model",
    "procedure shelf-life": "Shelf life",
    "procedure lumen": "Lumen projection",
    "procedure thermal-index": "Thermal index",
}

#: The options that give a column its part, and what the page calls each part.
ROLES = {
    "time": "time",
    "stress": "stress",
    "event": "status: 1 or yes means failed",
    "censored": "status: 1 or yes means survived",
    "count": "number of units",
    "ignore": "left out",
    "upper": "readout at which it was found failed",
    "mode": "failure mode",
    "entry": "age at entry",
    "tested": "units on test at a readout",
    "failures": "failures found at a readout",
    "start": "date put on test",
    "end": "date failed or taken off",
    "value": "measured value",
    "unit": "name of the unit",
    "batch": "name of the batch",
    "at_least": "marks a value as a lower bound",
    "at_most": "marks a value as an upper bound",
}

# Any other option is called by its own name.
_LABELS = {
    "use": "Use condition",
    "time_unit": "Unit of time",
    "require": "Requirement",
    "level": "Confidence",
    "side": "Bounds to show",
    "quantile": "Fraction failed",
    "at_time": "Reliability at the time",
    "activation_energy": "Activation energy (eV)",
    "coef": "Coefficient of a law",
    "n_units": "Number of units",
    "n_failures": "Stop at failure number",
    "censor_time": "Length of the test",
    "max_stress": "Harshest stress",
    "min_stress": "Mildest stress",
    "max_cells": "Most cells",
    "max_risk": "Highest risk of no estimate",
    "min_failures": "Fewest failures at a level",
    "from_model": "Saved model of a pilot",
    "fraction": "Fraction expected to fail",
    "by": "By the time",
    "at": "At the stress",
    "chance": "Wanted chance",
    "kind": "Kind of plan",
    "model": "Kind of model",
    "method": "Method of the bounds",
    "seed": "Random seed",
    "stresses": "Your own stresses",
    "allocation": "Units at each",
    "simulate": "Tests to simulate",
    "plausible": "Allow for doubt in the fit",
    "hour_cost": "Cost of an hour in a cell",
    "unit_cost": "Cost of a unit",
    "use_mix": "Mix of users",
    "mission": "Mission profile",
    "size": "Size of the product",
    "failed": "Words that mean failed",
    "survived": "Words that mean survived",
    "skip_rows": "Rows to leave out",
    "leave_out": "Levels to leave out",
    "one_shot": "Each unit was tested once",
    "cumulative": "Failures are totals so far",
    "destructive": "Each reading destroyed a specimen",
    "constant_stress": "Each unit had one stress",
    "decimal": "Decimal mark",
    "latest": "Latest age seen",
    "profiles": "Stress profiles or oven log",
    "random": "What differs between units",
    "model_seconds": "Seconds to wait for the model",
    "life": "Life that the index is for",
}

#: The glossary's entry that explains an option.
_TERMS = {
    "use": "Stress, level and use",
    "law": "Law",
    "activation_energy": "Law",
    "shape": "Scale and shape",
    "level": "Lower bound",
    "mission": "Mission profile",
    "readouts": "Readout",
    "look": "Look",
    "looks": "Look",
    "quantile": "B10 life",
    "require": "B10 life",
}

_COMMAND = re.compile(r"'skalt (\w+)( --[^']*)?'")
_FLAG = re.compile(r"--([a-z][a-z-]+)")


def label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def is_a_role(name: str, job: str) -> bool:
    declared = declarations(REQUESTS[job]).get(name)
    return name in ROLES and declared is not None and declared.placeholder == "COLUMN"


def field_title(name: str, job: str) -> str:
    return f"Column for {ROLES[name]}" if is_a_role(name, job) else label(name)


@cache
def glossary() -> dict[str, str]:
    text = files("skalt.app").joinpath("glossary.md").read_text(encoding="utf-8")
    entries = re.findall(r"^(\w.*)\n((?:  .*\n)+)", text, re.MULTILINE)
    sentences = (
        re.split(r"(?<=\.)\s+", re.sub(r"\*", "", meaning).strip()) for _, meaning in entries
    )
    # What it says of Python is of no use here.
    plain = (
        " ".join(" ".join(one for one in each if "`" not in one).split()) for each in sentences
    )
    return dict(zip((term for term, _ in entries), plain, strict=True))


def term_for(name: str) -> tuple[str, str] | None:
    return (_TERMS[name], glossary()[_TERMS[name]]) if name in _TERMS else None


def without_flags(text: str) -> str:
    """The command line's own words, with each flag as its field and each command as its form."""
    return _FLAG.sub(lambda flag: f"“{label(flag[1].replace('-', '_'))}”", _without_commands(text))


def _without_commands(text: str) -> str:
    def form(found: re.Match[str]) -> str:
        if found[1] not in TITLES:
            return found[0]
        return (
            f"the form “{TITLES[found[1]]}”{f' with{without_flags(found[2])}' if found[2] else ''}"
        )

    return _COMMAND.sub(form, text)


def for_the_page(message: object, job: str) -> str:
    return "".join(_parts_in_words(message, job))


def setting_in_words(name: str, value: str) -> str:
    return f"{label(name)}: {value}"


def value_as_entered(option: Option) -> str:
    return as_text(option.value) if isinstance(option.value, bool) else option.value_text


def as_text(value: object) -> str:
    """One value of a job's key, as a form holds it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _parts_in_words(message: object, job: str) -> Iterator[str]:
    for part in Message(message).parts:
        if isinstance(part, Rerun):
            yield "the first of the choices below."
        elif isinstance(part, Spelling):
            yield "" if "--help" in part.on_command_line else without_flags(part.on_command_line)
        elif not isinstance(part, Option):
            yield _without_commands(str(part))
        elif is_a_role(part.name, job):
            column = "" if part.value in (None, ...) else f"{part.value!r} "
            yield f"{column}the role “{ROLES[part.name]}”"
        elif part.value is None or part.value is ...:
            yield f"“{label(part.name)}”"
        else:
            yield f"“{setting_in_words(part.name, value_as_entered(part))}”"

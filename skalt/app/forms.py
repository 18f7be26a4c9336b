"""Each job's form. Its fields are its request's options; only their order is the page's own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from skalt.app.entries import Entries, asked_for
from skalt.app.views import DataView, Problem
from skalt.app.words import ROLES, TITLES, field_title, is_a_role, term_for, without_flags
from skalt.jobs.options import SWITCH, YES_OR_NO, Declaration
from skalt.jobs.requests import REQUESTS

_Groups = dict[str, tuple[str, ...]]
_IN_USE: _Groups = {"In use": ("use",)}
_REQUIRED: _Groups = {"What it must show": ("require", "time_unit")}


@dataclass(frozen=True)
class Form:
    """``groups`` are the options in plain view. ``without_file`` replaces them where there is none."""

    job: str
    purpose: str
    button: str
    groups: _Groups
    file_is: str = "Your test's results"
    without_file: _Groups | None = None
    #: The jobs that may follow from its answer, with the reason for each.
    leads_to: dict[str, str] = field(default_factory=dict)

    @property
    def slug(self) -> str:
        return self.job.split()[-1]

    @property
    def title(self) -> str:
        return TITLES[self.job]

    @property
    def needs_file(self) -> bool:
        return REQUESTS[self.job].needs_file

    @property
    def reads_a_table(self) -> bool:
        return "header_row" in asked_for(self.job)

    @property
    def roles(self) -> dict[str, str]:
        return {name: words for name, words in ROLES.items() if is_a_role(name, self.job)}


_AFTER_A_FIT = {
    "plan": "Plan what to add to this test",
    "forecast": "Forecast the failures to come",
}
_ACROSS_MODELS = {"assess": "Assess the same data across the plausible models"}
_TO_SHOW: _Groups = {"What it must show": ("require", "time_unit", "chance", "looks")}
_COSTS: _Groups = {"What it may cost": ("unit_cost", "hour_cost", "budget")}

FORMS = {
    form.slug: form
    for form in (
        Form(
            "assess",
            "From your test's results to its life in normal use, and a verdict. You name no model: skalt "
            "tries those that are usual, and goes by the most cautious that fits.",
            "Assess",
            _IN_USE | _REQUIRED,
            leads_to=_AFTER_A_FIT | {"fit": "Fit one model of your choice"},
        ),
        Form(
            "fit",
            "Life in normal use under one model that you name. The answer is only as good as that choice.",
            "Fit",
            _IN_USE | {"The model": ("law", "distribution")} | _REQUIRED,
            leads_to=_ACROSS_MODELS | _AFTER_A_FIT | {"compare": "Compare other models"},
        ),
        Form(
            "demonstrate",
            "What a test with few failures or none shows, under a law that you already know. Without "
            "results, it plans such a test.",
            "Work it out",
            _IN_USE
            | {"What is known beforehand": ("activation_energy", "shape", "level")}
            | _REQUIRED,
            without_file={
                "In use and on test": ("use", "test_stress", "activation_energy", "shape")
            }
            | {"What it must show": ("require", "time_unit", "level")}
            | {"Give one, and get the other": ("n_units", "test_time")},
            leads_to={"demonstrate": "Enter the results, once the test has run"},
        ),
        Form(
            "plan",
            "The stresses and the units for a test, and its chance of showing a requirement. With the "
            "results so far of a running test, it says whether to wait or to add units.",
            "Plan",
            _IN_USE | _TO_SHOW | {"From now on": ("censor_time", "n_units", "settings")} | _COSTS,
            "The results so far of a running test",
            without_file=_IN_USE
            | {
                "Your best guess at the life": (
                    "fraction",
                    "by",
                    "at",
                    "activation_energy",
                    "shape",
                    "from_model",
                )
            }
            | _TO_SHOW
            | {"What the lab can run": ("max_stress", "settings", "censor_time", "n_units")}
            | _COSTS,
            leads_to={"assess": "Assess the results, once the test has run"},
        ),
        Form(
            "forecast",
            "How many will fail from now on, among the test's survivors or in a fleet.",
            "Forecast",
            {
                "How far ahead": ("horizon", "time_unit"),
                "For a fleet, and not the survivors": ("fleet", "use"),
            },
            leads_to={"assess": "Assess the same data"},
        ),
        Form(
            "compare",
            "Distributions and laws side by side, with the life that each gives.",
            "Compare",
            _IN_USE,
            leads_to=_ACROSS_MODELS | {"fit": "Fit one of them"},
        ),
        Form(
            "predict",
            "Life at another condition, from a model that you saved.",
            "Predict",
            {"In use": ("use", "at_time", "time_unit")},
            "A saved model",
        ),
        Form(
            "procedure shelf-life",
            "The conventional shelf life from stability batches.",
            "Work it out",
            {"The specification": ("lower", "upper")},
            "The batches' readings",
            leads_to=_ACROSS_MODELS,
        ),
        Form(
            "procedure lumen",
            "The conventional projection of an LED's life, with its cap.",
            "Work it out",
            {"In use": ("use", "retention", "n_units")},
            "The readings of flux",
            leads_to=_ACROSS_MODELS,
        ),
        Form(
            "procedure thermal-index",
            "A material's conventional thermal index.",
            "Work it out",
            {"The end of life": ("retention", "life")},
            "The specimens' readings",
            leads_to=_ACROSS_MODELS,
        ),
    )
}

_OF_READINGS = "When has a unit failed? Give one"
# In place of help that is written for a command line.
_HELP = {
    "use": "The normal stress, such as 55 or 55C. For several, 85,35.",
    "time_unit": "Of the answer, and of the times on this form. A file's own are converted to it.",
    "fraction": "A guess, such as 0.9.",
    "by": "That fraction fails by this time.",
    "at": "Such as 125.",
    "settings": "If your chambers hold only some, such as 85, 105, 125. A line for each stress.",
    "activation_energy": "Of the Arrhenius law, such as 0.7.",
    "threshold": "The value at which it has failed.",
    "retention": "The share of its value when new at which it has failed, such as 0.7 or 70%.",
    "test_time": "Give the time, to find the units.",
    "allocation": "The units at each of your own stresses.",
    "from_model": "In place of those five.",
    "chance": "Such as 0.8 or 80%. skalt then finds the fewest units.",
}


class Field(NamedTuple):
    """``kind`` is "text", "lines", "select", "switch" or "file"."""

    name: str
    label: str
    help: str
    kind: str
    choices: list[str]
    term: tuple[str, str] | None


class Group(NamedTuple):
    """Fields under one heading."""

    heading: str
    fields: list[Field]


class Layout(NamedTuple):
    """The groups in plain view, what a question about the file asks for, and two that are folded away."""

    main: list[Group]
    asked: list[Group]
    reading: list[Group]
    expert: list[Group]

    def is_main(self, name: str) -> bool:
        return name in _names(self.main)

    def blamed(self, problem: Problem | None) -> str | None:
        """The field beside which a problem is shown: the first that it names."""
        shown = _names([*self.main, *self.asked, *self.reading, *self.expert])
        return next((name for name in problem.options if name in shown), None) if problem else None

    @staticmethod
    def is_in_use(groups: list[Group], entries: Entries, blamed: str | None) -> bool:
        """Whether folded groups must be open, since something in them counts."""
        return any(entries.get(name) or name == blamed for name in _names(groups))

    def unshown(
        self, entries: Entries, data: DataView | None, is_ready: bool
    ) -> list[tuple[str, str]]:
        """The entries whose fields wait for a file to be read. They are kept meanwhile."""
        waiting = set() if data and data.stresses is not None else {"use.", "law."}
        waiting |= set() if data and data.columns else {"role.", "seen."}
        if not is_ready:
            waiting |= {"require.", *_names([*self.main, *self.expert])}
        elif not entries.get("file"):
            return []
        pairs = entries.items(multi=True)
        return [
            (name, value)
            for name, value in pairs
            if value and "".join(name.partition(".")[:2]) in waiting
        ]


def _names(groups: list[Group]) -> list[str]:
    return [one.name for group in groups for one in group.fields]


def layout_of(form: Form, entries: Entries, data: DataView | None) -> Layout:
    known, has_file = asked_for(form.job), bool(entries.get("file"))
    groups = dict(form.groups if has_file or form.without_file is None else form.without_file)
    if data is not None and data.has_readings:
        groups = {_OF_READINGS: ("threshold", "retention")} | groups
        if form.job == "fit":
            groups["The model"] = ("law", "model", "path")
    shown = {"file", *(name for names in groups.values() for name in names)}
    reading, expert = list[str](), dict[str, list[str]]()
    for name in (name for name in known if name not in shown):
        if not known[name].is_for_reading:
            expert.setdefault(
                (known[name].section or "model and bounds").partition(" (")[0].partition(",")[0], []
            ).append(name)
        elif has_file and (
            entries.get(name) or not (is_a_role(name, form.job) and data and data.columns)
        ):
            reading.append(name)

    def grouped(names_by_heading: dict[str, Any]) -> Iterator[Group]:
        for heading, names in names_by_heading.items():
            yield Group(
                heading[0].upper() + heading[1:],
                [field_of(one, known[one], form.job) for one in names],
            )

    def about_the_file(names: list[str]) -> list[Group]:
        return [Group("", [field_of(one, known[one], form.job) for one in names])] if names else []

    # What a question asks for, and no click can answer, stands straight under it.
    question = data.problem if data and data.problem else Problem("")
    clicked = {name for choice in question.choices for name, _ in choice.options}
    asked = [name for name in reading if name in question.options and name not in clicked]
    folded = about_the_file([name for name in reading if name not in asked])
    return Layout(list(grouped(groups)), about_the_file(asked), folded, list(grouped(expert)))


def field_of(name: str, declared: Declaration, job: str) -> Field:
    kind, choices = "text", list(declared.allowed)
    text = without_flags(declared.help).replace("; may be repeated", "").strip(". ")
    if declared.file:
        kind = "file"
    elif declared.value is SWITCH:
        kind = "switch"
    elif declared.value is YES_OR_NO:
        kind, choices = "select", ["yes", "no"]
    elif declared.repeats and not declared.value.is_listed:
        kind = "lines"
        text = text.replace("repeat for", "a line for").replace("repeat to", "add lines to")
        text += f" (any of {', '.join(choices)})" if choices else ""
    elif choices:
        kind = "select"
    title = field_title(name, job)
    return Field(
        name, title, _HELP.get(name, f"{text[0].upper()}{text[1:]}."), kind, choices, term_for(name)
    )

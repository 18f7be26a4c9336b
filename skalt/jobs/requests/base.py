"""What every request is, and the groups of options that several share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, ClassVar, Self

from skalt._exceptions import InputError, Option
from skalt.jobs.options import (
    DATE,
    NAME,
    NUMBER,
    PATH,
    TEXT,
    WORD,
    File,
    declarations,
    option,
)

#: Those that are compared unless some are named.
PLAIN_DISTRIBUTIONS = (
    "weibull",
    "lognormal",
    "loglogistic",
    "exponential",
    "gamma",
    "generalized_exponential",
)
DISTRIBUTIONS = (*PLAIN_DISTRIBUTIONS, "weibull3", "generalized_gamma")
LAB_FILE = "a CSV, TSV, xlsx, xls or ods file"

Words = tuple[str, ...] | None
Numbers = tuple[float, ...] | None

input_option = partial(option, value=PATH, placeholder="FILE", file=File.READS)
stress_option = partial(option, value=WORD, placeholder="STRESS", repeats=True, is_by_name=True)
distribution_option = partial(option, value=NAME, placeholder="NAME", choices=DISTRIBUTIONS)
_head = partial(option, section="reports")
_FIELD = "use in the field"
_known = partial(option, section="what is known beforehand")


@dataclass(frozen=True, kw_only=True)
class Request:
    """What every job takes. Values may be given in any form that a face has, and are kept in one."""

    job: ClassVar[str]
    #: Whether the option ``file`` must be given.
    needs_file: ClassVar[bool] = True
    #: The options of the request that it extends which do not apply to this one.
    lacks: ClassVar[tuple[str, ...]] = ()

    use: Words = stress_option(
        "normal stress, in the file's unit or as 55C; for several, 85,35 in column order or NAME=85"
    )
    time_unit: str | None = option(
        "the output's unit of time; converted to, if the data state theirs", TEXT, "WORD"
    )

    def __post_init__(self) -> None:
        for one in fields(self):
            value = one.metadata["option"].read(one.name, getattr(self, one.name))
            object.__setattr__(self, one.name, one.default if value is None else value)
        if self.needs_file and getattr(self, "file", None) is None:
            raise InputError(f"The job {self.job!r} needs ", Option("file"), ".")

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults. The file, the use and the law lead."""
        values = {
            one.name: getattr(self, one.name)
            for one in fields(self)
            if getattr(self, one.name) != one.default
        }
        return {name: values[name] for name in ("file", "use", "law") if name in values} | values

    def values_of(self, group: type) -> dict[str, Any]:
        """The options of one of the groups that the request is made of."""
        return {name: getattr(self, name) for name in declarations(group)}

    def files(self, role: File) -> Iterator[tuple[str, str]]:
        """Each file that the job reads, or writes, with its option's name."""
        for name, declared in declarations(self).items():
            if declared.file is role and (value := getattr(self, name)):
                yield from ((name, path) for path in (value if declared.repeats else [value]))

    def with_paths(self, change: Any) -> Self:
        """The same request, with a function applied to the path of each file."""
        changed: dict[str, Any] = {}
        for name, declared in declarations(self).items():
            if declared.file and (value := getattr(self, name)):
                changed[name] = list(map(change, value)) if declared.repeats else change(value)
        return replace(self, **changed)

    def refuse(self, names: Iterable[str], *context: object) -> None:
        """An option that is ignored would pass for one that was obeyed."""
        for name in names:
            if getattr(self, name, None) is not None:
                raise InputError(Option(name), " does not apply ", *context, ".")


@dataclass(frozen=True, kw_only=True)
class ReportOptions:
    """The reports to write, and what stands in their head."""

    report: Words = _head(
        "write a page, or a .pdf or an .xlsx file; may be repeated",
        PATH,
        "OUT.html",
        repeats=True,
        file=File.WRITES,
    )
    title: str | None = _head("the report's title", WORD, "TEXT")
    author: str | None = _head("its author", TEXT, "NAME")
    part_number: str | None = _head("the part that was tested", WORD, "TEXT")
    report_number: str | None = _head("the number under which it is filed", WORD, "TEXT")
    revision: str | None = _head("its revision", WORD, "TEXT")
    date: str | None = _head("its date (default: today)", DATE, "TEXT")
    notes: str | None = _head("your own remarks, for its first page", TEXT, "TEXT")


@dataclass(frozen=True, kw_only=True)
class FieldOptions:
    """A use that is more than one condition, and a product that is more than one tested unit."""

    mission: str | None = input_option(
        "a table of conditions, with the hours or the percentage of its time that every unit spends "
        "at each",
        section=_FIELD,
    )
    use_mix: str | None = input_option(
        "a table of conditions, with the share of the units that stay at each", section=_FIELD
    )
    size: float = option(
        "the product is so many tested units in series, or has so many times their area",
        NUMBER,
        "N",
        default=1.0,
        section=_FIELD,
    )


@dataclass(frozen=True, kw_only=True)
class KnownLawOptions:
    """Coefficients that are assumed, and not estimated."""

    activation_energy: float | None = _known(
        "assume the Arrhenius law with this energy", NUMBER, "EV"
    )
    coef: Words = _known(
        "assume a stress's coefficient, such as RH=-3 for a power law",
        WORD,
        "NAME=B",
        repeats=True,
        is_by_name=True,
    )

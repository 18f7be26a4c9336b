"""Reading a file, or else going on past each problem, so as to report them all at once."""

import os
import shlex
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, Message, Option, Rerun, Spelling
from skalt.lab_files.account import NOT_A_STRESS, LifeData
from skalt.lab_files.cells.opening import LabFile
from skalt.lab_files.options import FilePath, Options, as_tuple
from skalt.lab_files.problems import HoldsReadings, Problem, Readings

_MAX_PROBLEMS = 12

#: From the file, that of the profiles, the options and the rows to leave out, to data and warnings.
Stages: TypeAlias = Callable[
    [LabFile, LabFile, Options, Mapping[str, Collection[int]]], tuple[LifeData, list[str]]
]


def read_or_explain(function: str, read: Stages, path: FilePath, given: dict[str, Any]) -> LifeData:
    """``given`` holds the keywords of the public ``function``."""
    given = {key: _repeatable(value) for key, value in given.items()}
    options = Options.of(given)
    file = LabFile(path)
    profile_file = file if options.profiles is None else LabFile(options.profiles)
    problems: list[Problem] = []
    answers: dict[str, Any] = {}
    bad_rows: dict[str, set[int]] = {}
    for _ in range(_MAX_PROBLEMS):
        try:
            data, cautions = read(file, profile_file, Options.of(_merged(given, answers)), bad_rows)
        except Readings as error:
            raise HoldsReadings(_as_degradation(error, path), error) from None
        except Problem as problem:
            # Once rows are left out, a problem with no way past it may be their doing.
            may_be_our_doing = bad_rows and not (problem.guess or problem.rows)
            if may_be_our_doing or str(problem) in map(str, problems):
                break
            problems.append(problem)
            if problem.guess:
                answers = _merged(answers, problem.guess.options)
            elif problem.rows:
                bad_rows.setdefault(problem.source, set()).update(problem.rows)
            else:
                break
        except ValueError:
            if not problems:
                raise
            break  # it may come of a guess, so only what was found before it is reported
        else:
            if problems:
                is_believed = all(one.guess.is_believed for one in problems if one.guess)
                # Naming the stresses leaves out every other column of numbers, which may be one too.
                drops_a_column = (
                    "stress" in answers and NOT_A_STRESS in data.reading.ignored_columns.values()
                )
                is_sound = is_believed and not drops_a_column
                remedy = _remedy(function, path, given, answers, problems) if is_sound else []
                raise InputError(_listed(file.name, problems), *remedy)
            for caution in cautions:
                warn(getattr(caution, "topic", Topic.READING).doubt(caution), stacklevel=3)
            checksums = tuple(
                (one.name, one.checksum) for one in dict.fromkeys([file, profile_file])
            )
            return LifeData(*data, replace(data.reading, checksums=checksums))
    raise InputError(_listed(file.name, problems))


def _as_degradation(error: Readings, path: FilePath) -> Message:
    lives = Message(
        " If they are lives, name that column with ",
        Option("stress"),
        " or ",
        Option("ignore"),
        ".",
    )
    how = Spelling(
        f", for DegradationALT:\n  skalt.read_degradation_data({os.fspath(path)!r})",
        ", once you add --threshold or --retention:\n  "
        + shlex.join(["skalt", "fit", os.fspath(path), "--model", "degradation"]),
    )
    return Message(
        error, lives if error.value else "", "\nIf they are readings, this reads it", how
    )


def _repeatable(value: Any) -> Any:
    return list(value) if isinstance(value, Iterator) else value


def _merged(given: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    """The options with more, in which a list adds to what is there."""
    return dict(given) | {
        key: list(dict.fromkeys([*as_tuple(given.get(key)), *value]))
        if isinstance(value, list)
        else value
        for key, value in more.items()
    }


def _listed(name: str, problems: list[Problem]) -> Message:
    if len(problems) == 1:
        return Message(problems[0])
    items = (Message(f"{number}. ", problem) for number, problem in enumerate(problems, start=1))
    return Message.joined("\n", [f"{name} has {len(problems)} problems.", *items])


def _remedy(
    function: str,
    path: FilePath,
    given: dict[str, Any],
    answers: dict[str, Any],
    problems: list[Problem],
) -> list[object]:
    """The one request that reads the file, with what it assumes."""
    if not answers:
        return []
    assumptions = [problem.guess.assumption for problem in problems if problem.guess]
    if len(assumptions) < len(problems):
        assumptions.append("the cells are corrected")
    keywords = {key: value for key, value in _merged(given, answers).items() if value is not None}
    call = ", ".join(
        [repr(os.fspath(path)), *(f"{key}={value!r}" for key, value in keywords.items())]
    )
    added = tuple(Option(key, one) for key, value in answers.items() for one in as_tuple(value))
    return [
        f"\nIf {', and '.join(assumptions)}, this reads it:\n  ",
        Rerun(f"skalt.{function}({call})", added),
    ]

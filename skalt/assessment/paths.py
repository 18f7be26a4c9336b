"""Candidates for readings of degradation."""

from collections.abc import Mapping
from itertools import product
from typing import Any, cast

import numpy as np

from skalt.assessment.ranking import Candidate, name_of, ranked
from skalt.data.measurements import Measurements
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.kinds.table import KINDS
from skalt.model.degradation.wandering import possible_wanders

#: An estimator's arguments, by the names of its path and of its scatter.
Choices = dict[tuple[str, str], dict[str, Any]]
_FREE = None  # an exponent that is estimated
_FROM_NEXT_TO_NOTHING = 4  # the largest value over the least


def candidates(
    stress: Stress,
    records: Records,
    settings: Mapping[str, Any],
    laws: Mapping[str, list[Any]],
    cutoff: float,
) -> dict[str, Any]:
    """Rival paths under each law, with each kind of scatter that is plausible."""
    data = cast(Measurements, records)
    paths = _paths(data, settings)

    def build(*choices: Mapping[str, Any]) -> Any:
        chosen = {key: value for choice in choices for key, value in choice.items()}
        return KINDS["degradation"].build({**settings, **chosen})

    def fitted(choices: Mapping[str, Any], *held: Mapping[str, Any]) -> list[Candidate]:
        tried = [Candidate.fitted(n, build(*held, one), stress, data) for n, one in choices.items()]
        return [one for one in ranked(tried, cutoff) if one.is_plausible]

    ways = {name: {"law": way[0] if len(way) == 1 else way} for name, way in laws.items()}
    scatters, law = _scatters(data, settings), next(iter(ways.values()))
    # Every path with every scatter would take long, so the scatter is judged under one flexible path.
    for path in sorted(paths.values(), key=lambda one: one["exponent"] is not _FREE)[:2]:
        if len(scatters) > 1 and (plausible := fitted(scatters, law, path)):
            scatters = {one.name: scatters[one.name] for one in plausible}
            break
    choices = {(a, b): paths[a] | scatters[b] for a, b in product(paths, scatters)}
    if data.unit is not None and not settings.keys() & {"random", "path", "process"}:
        choices |= _levelling_off_apart(choices)
    return {
        name_of(path, law, scatter): build(choice, way)
        for ((path, scatter), choice), (law, way) in product(choices.items(), ways.items())
    }


def _levelling_off_apart(choices: Choices) -> Choices:
    """With three effects a bound would take minutes, so these units start alike."""
    found = {}
    for one in choices.values():
        if one["path"] == "asymptotic" and "process" not in one:
            errors = "relative errors" if "errors" in one else ""
            name = "asymptotic path", name_of(errors, "units that level off apart")
            found[name] = one | {"random": ("rate", "asymptote")}
    return found


def _paths(data: Measurements, settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """A named path has the exponent that ``fit`` gives it. The others may have their own."""
    pairs: list[tuple[str, Any]] = [("linear", 1.0), ("linear", _FREE), ("asymptotic", 1.0)]
    values, times = data.value[data.count > 0], data.lower[data.count > 0]
    # These paths are multiples of the initial value.
    if values.min() > 0 and settings.get("initial") != 0:
        is_falling = np.corrcoef(times, values)[0, 1] < 0
        # Values that grow from next to nothing would bend it into the linear path, along an endless ridge.
        may_bend = is_falling or values.max() < _FROM_NEXT_TO_NOTHING * values.min()
        exponents = [1.0, _FREE] if may_bend else [1.0]
        pairs = [("exponential", exponent) for exponent in exponents] + pairs
        if is_falling:
            pairs += [("logistic", _FREE), ("kinetic", 1.0)]
    if "asymptote" in settings.get("random", ()):
        pairs = [("asymptotic", 1.0)]
    if "path" in settings:
        pairs = [(settings["path"], 1.0)]
    if "exponent" in settings:
        pairs = [(path, settings["exponent"]) for path, _ in pairs]
    return {
        f"{path} path{' with a free exponent' if exponent is _FREE else ''}": {
            "path": path,
            "exponent": exponent,
        }
        for path, exponent in pairs
    }


def _scatters(data: Measurements, settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The kinds of error, and what differs between units. A named path keeps those of ``fit``."""
    is_named = bool(settings.keys() & {"path", "process"})
    are_errors_open = not is_named and "errors" not in settings
    are_effects_open = not is_named and not settings.keys() & {"random", "initial"}

    # The empty name is for the default: additive errors, and units that differ only in their rate.
    errors: dict[str, dict[str, Any]] = {"": {}}
    if are_errors_open and data.value[data.count > 0].min() > 0:
        errors["relative errors"] = {"errors": "relative"}
    effects: dict[str, dict[str, Any]] = {"": {}}
    if are_effects_open and data.unit is not None:
        effects["units that start apart"] = {"random": ("rate", "initial")}
    found = {
        name_of(error, effect): errors[error] | effects[effect]
        for error, effect in product(errors, effects)
    }

    if are_errors_open and "asymptote" not in settings.get("random", ()):
        for process in possible_wanders(data, settings.get("initial")):
            found[f"{process.replace('wiener', 'Wiener')} process"] = {"process": process}
    return found

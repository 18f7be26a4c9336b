"""The life-stress laws that are usual for each kind of stress."""

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np

from skalt._typing import Array
from skalt.data.column_names import read_name
from skalt.data.stress import NO_STRESS, Stress
from skalt.data.words import word_set
from skalt.model.laws import Random, form_of, is_for_lots, known_coefficients, resolve_law, title_of

_VAGUE_WORDS = word_set("x t stress level oven chamber setpoint test")
_OVEN_CELSIUS = 60.0, 1500.0  # the harshest level of a stress that may be a temperature
# Among more columns than this, those that are not named as stresses are covariates.
_FEW_STRESSES = 3
_MAX_COMBINATIONS = 18
MOST_GROUPS = 20


def usual_laws(stress: Stress, points: Array, column: int) -> list[str]:
    """For one column of a test whose units met the stresses ``points``. The most usual is first."""
    name, values = read_name(stress.names[column]), points[:, column]
    if is_a_factor(stress, column) or stress.names[column] == NO_STRESS:
        return ["levels"]
    if name.names_temperature_range:
        return ["power"]  # Coffin and Manson's
    if is_a_temperature(stress, column):
        return ["arrhenius"]
    n_numbers = sum(not is_a_factor(stress, other) for other in range(len(stress.names)))
    if values.min() <= 0 or (n_numbers > _FEW_STRESSES and not name.names_stress):
        return ["linear"]
    if name.names_humidity:
        is_saturated = values.max() == 1 or values.max() >= 100
        return ["power", "linear"] if is_saturated else ["power", "linear", "logit"]
    is_unnamed = name.stress_unit is None and all(
        w in _VAGUE_WORDS or w.isdigit() for w in name.words
    )
    if is_unnamed and _OVEN_CELSIUS[0] <= values.max() <= _OVEN_CELSIUS[1]:
        return ["power", "linear", "arrhenius"]
    return ["power", "linear"]


def is_a_factor(stress: Stress, column: int) -> bool:
    """It holds labels or categories; or a few whole numbers, under a name such as "supplier"."""
    if column in stress.factors or column in stress.numbered:
        return True
    if not read_name(stress.names[column]).names_kind:
        return False
    values = np.unique(stress.values[:, column])
    return len(values) <= MOST_GROUPS and bool((values % 1 == 0).all())


def is_a_temperature(stress: Stress, column: int) -> bool:
    name = stress.names[column]
    is_stated = name in stress.attrs.get("temperature_units", {})
    # A rate such as "Temp ramp (°C/min)" has a temperature's name, but no Arrhenius law.
    return is_stated or (
        read_name(name).names_temperature and "/" not in str(read_name(name).stress_unit)
    )


def combinations(choices: Sequence[Sequence[Any]]) -> dict[str, list[Any]]:
    """A law for every column, in each way that the ``choices`` allow, by its name."""
    if prod(map(len, choices)) <= _MAX_COMBINATIONS:
        ways = [list(way) for way in product(*choices)]
    else:  # the ends of the range of answers: every column under its first law, its second, and so on
        n_ways = max(map(len, choices))
        ways = [[one[min(way, len(one) - 1)] for one in choices] for way in range(n_ways)]
    shown = [c for c, one in enumerate(choices) if not is_of_labels(one[0])]
    if len(shown) > _FEW_STRESSES:
        shown = [c for c in shown if choices[c] != ["linear"]]
    return {_name([way[column] for column in shown]): way for way in ways}


def factors_in(laws: Sequence[Any], points: Array) -> list[int]:
    return [c for c, law in enumerate(laws) if _is_levels(law) and np.ptp(points[:, c])]


def slopes_in(laws: Sequence[Any]) -> list[int]:
    """The columns whose effect on life is estimated under a life-stress law."""
    return [
        column
        for column, law in enumerate(laws)
        if not is_of_labels(law) and not known_coefficients(resolve_law(law))
    ]


def with_pooled_lots(laws: Sequence[Any]) -> list[Any]:
    """For a model that cannot take the lots as random."""
    return [Random(pooled=True) if is_for_lots(resolve_law(law)) else law for law in laws]


def is_of_labels(law: Any) -> bool:
    return _is_levels(law) or is_for_lots(resolve_law(law))


def _is_levels(law: Any) -> bool:
    return form_of(resolve_law(law)).name == "levels"


def _name(laws: Sequence[Any]) -> str:
    words = [title_of(resolve_law(law)) for law in laws]
    if len(words) <= 1:
        return f"{words[0]} law" if words else ""
    return f"{', '.join(words[:-1])} and {words[-1]} laws"

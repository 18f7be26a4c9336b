"""Whether a law suits its column: labels or numbers, the kind of stress, its unit and its range."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from skalt._doubts import Doubt, Topic, warn
from skalt._exceptions import InputError, Option, Row
from skalt._typing import Array
from skalt.data.column_names import ColumnName, read_name
from skalt.data.factors import is_label
from skalt.data.lots import lots_in, misspelt_lots
from skalt.data.profiles import StressProfile, points_of
from skalt.data.stated_units import Temperature
from skalt.data.stress import NO_STRESS, Stress
from skalt.data.units import DEGREES, LOOKS_LIKE_KELVIN, TEMPERATURE_SCALES
from skalt.data.validation import refuse_rows
from skalt.model.laws import (
    Arrhenius,
    Known,
    Law,
    Levels,
    Linear,
    Quadratic,
    Random,
    assumed_value,
    form_of,
    free_levels,
    humidity_unit,
    is_for_lots,
    is_physical,
    is_random,
    known_coefficients,
    lengthens_life,
    listed_levels,
    temperature_unit,
    tested_lots,
)
from skalt.model.wording import listed, named

_LOOKS_LIKE_CELSIUS = 200.0
_RANGE = re.compile(r"delta|Δ|range|swing|rise|amplitude|\bd_?t", re.I)  # as in thermal cycling


def adapted(law: Law, stress: Stress, column: int, points: Array) -> Law:
    """The law for one column of a test, whose units met the values ``points`` in it."""
    if coef := known_coefficients(law):
        return Known(adapted(form_of(law), stress, column, points), coef)
    if is_for_lots(law):
        return Random(lots_in(stress, column, points), not is_random(law))
    if stress.names[column] == NO_STRESS and law == Linear():
        law = Levels()
    if column in stress.factors and law == Levels():
        met = set(np.unique(points).tolist())
        law = Levels([label for code, label in stress.factors[column].items() if code in met])
    if column in stress.numbered:
        law = _for_numbered_labels(law, stress.names[column], stress.numbered[column], points)
    require_levels(law, stress, column)
    if isinstance(law, Arrhenius):
        law = _with_scale(law, stress, column, points)
    law = law.adapt(points)
    require_domain(law, stress, column)
    name = stress.names[column]
    if humidity_unit(law) and read_name(name).names_temperature:
        warn(
            Topic.MISAPPLIED_LAW.doubt(
                f"The logit law is for a humidity, but {name!r} seems to be a temperature."
            ),
            stacklevel=2,
        )
    elif humidity_unit(law) and (slip := _slip_of_unit(law, points, name, None)):
        warn(slip, stacklevel=2)
    return law


def _for_numbered_labels(law: Law, name: str, levels: Sequence[float], points: Array) -> Law:
    """Whoever chose a physical law for such a column has said that its labels are numbers."""
    met = [level for level in levels if level in points]
    if law == Levels():
        if len(set(met)) < len(met):
            raise InputError(
                f"Two levels of {name!r} are the same number, written differently. Rename one of them."
            )
        return Levels(met)
    if isinstance(law, Linear | Quadratic) and len(met) > 2:
        warn(
            Topic.MISAPPLIED_LAW.doubt(
                f"{name!r} holds categories or text, but the {law.name} law takes its {len(met)} "
                "labels for numbers on one slope. If they name lots or the like, give that column the "
                "law 'levels'; if they are numbers, convert it with astype(float)."
            ),
            stacklevel=2,
        )
    return law


def warn_of_one_law_for_all(law: Law, names: Sequence[str]) -> None:
    """A physical law that was given once, and meets columns that it is not for."""
    form, kinds = form_of(law), {name: read_name(name) for name in names}
    if isinstance(form, Arrhenius):
        # A column that is named as another stress has a warning of its own.
        doubtful = [
            name
            for name, kind in kinds.items()
            if not kind.names_temperature and not kind.names_other_stress
        ]
    else:
        doubtful = [
            name
            for place, (name, kind) in enumerate(kinds.items())
            if name != f"x{place}" and not _has_a_true_zero(kind)
        ]
    if doubtful and is_physical(law):
        example = f"law={{{names[0]!r}: {form.name!r}, '*': 'linear'}}"
        warn(
            Topic.MISAPPLIED_LAW.doubt(
                f"The {named(form.name)} law is given once, so it is applied to every column, and so to "
                f"{listed(doubtful)}. Give each column its own, with ",
                Option("law", in_python=f"a list, or a dict such as {example}"),
                ".",
            ),
            stacklevel=2,
        )


def _has_a_true_zero(name: ColumnName) -> bool:
    if name.names_temperature:
        return TEMPERATURE_SCALES.get(name.stress_unit or "") == "K"
    return name.names_stress or name.stress_unit is not None


def _with_scale(law: Arrhenius, stress: Stress, column: int, points: Array) -> Arrhenius:
    """The law in the column's scale unless it has its own, with a warning where that is in doubt."""
    name, known = stress.names[column], stress.temperature(column)
    scale = law.unit or (known.scale if known else "C")
    is_settled = law.unit is not None or (known is not None and known.is_confirmed)
    stated = stress.attrs.get("stress_units", {}).get(name)
    if read_name(name).names_other_stress or (stated and stated not in TEMPERATURE_SCALES):
        warn(
            Topic.MISAPPLIED_LAW.doubt(
                f"The {named(law.name)} law reads {name!r} as a temperature in {DEGREES[scale]}, but it "
                "seems to be another kind of stress. Check the order of ",
                Option("law"),
                ", and give each column its own.",
            ),
            stacklevel=2,
        )
    elif known and known.scale != scale and _is_credible(known, points):
        warn(_given_in_another_scale(name, known.scale, scale), stacklevel=2)
    elif known and known.converted_from and law.unit is None:
        warn(
            Topic.UNIT.doubt(
                f"The file gave {name!r} in {DEGREES[known.converted_from]}, but by its values it is "
                f"now in {DEGREES[scale]}. It is read so, as the use stress will be. "
                "To confirm that, give ",
                Option(
                    "temperature_unit", scale, f"skalt.laws.{type(law).__name__}(unit={scale!r})"
                ),
                ".",
            ),
            stacklevel=2,
        )
    elif (scale == "K" or not is_settled) and _likely(scale, points):
        warn(_looks_like(law, scale, points, name), stacklevel=2)
    return replace(law, unit=scale) if is_settled or scale != "C" else law


def _is_credible(known: Temperature, values: Array) -> bool:
    """Whether a column's scale is confirmed, or at least suits its values."""
    return known.is_confirmed or not _likely(known.scale, values)


def _given_in_another_scale(name: str, given: str, read: str) -> Doubt:
    return Topic.UNIT.doubt(
        f"{name!r} is given in {DEGREES[given]}, but the law reads it in {DEGREES[read]}."
    )


def _likely(scale: str, values: Array) -> str | None:
    """The scale that temperatures seem to be in, if it is not this one."""
    if scale == "C":
        return "K" if values.min() >= LOOKS_LIKE_KELVIN else None
    return "C" if values.max() < _LOOKS_LIKE_CELSIUS else None


def _looks_like(law: Arrhenius, scale: str, values: Array, name: str) -> Doubt:
    words, other = {**DEGREES, "K": "kelvin"}, _likely(scale, values) or scale
    where = f"{values.min():g} and above" if scale == "C" else f"{values.max():g} and below"
    finding = (
        f"The temperatures in {name!r} are read as {words[scale]}, but at {where} they look like "
        f"{words[other]}."
    )
    if law.unit is not None:
        return Topic.UNIT.doubt(finding)
    choices = (f"{type(law).__name__}(unit={unit!r})" for unit in (other, scale))
    option = Option("temperature_unit", in_python="skalt.laws.{} or {}".format(*choices))
    return Topic.UNIT.doubt(finding, " Say which with ", option, ".", about=name)


def _slip_of_unit(law: Law, values: Array, name: str, tested: Array | None) -> Doubt | None:
    """A warning, if values outside the ``tested`` range look as if they are in another unit."""
    law = form_of(law)
    if tested is not None and tested[0] <= values.max() and values.min() <= tested[1]:
        return None
    if humidity_unit(law) == "percent" and values.max() < 1:
        return Topic.UNIT.doubt(
            f"The humidities in {name!r} are read as percent, but below 1 they look like fractions."
        )
    # An ordinary use in °F is a plausible number of °C too.
    if not isinstance(law, Arrhenius) or law.unit == "F" or not _likely(law.unit or "C", values):
        return None
    is_really_hot = law.unit == "C" and (tested is None or tested[1] >= LOOKS_LIKE_KELVIN)
    return None if is_really_hot else _looks_like(law, law.unit or "C", values, name)


def check_conditions(law: Law, stress: Stress, column: int, tested: Array | None) -> None:
    """Refuse what a fitted law cannot take, and warn of a likely slip of unit."""
    require_levels(law, stress, column)
    require_domain(law, stress, column)
    for label, tested_lot in misspelt_lots(stress, column, tested_lots(law)):
        finding = f"{label!r} is taken for a new lot. The tested one is written {tested_lot!r}."
        warn(Topic.READING.doubt(finding), stacklevel=2)
    scale = temperature_unit(law)
    if not scale and not humidity_unit(law):
        return
    name, values = stress.names[column], stress.set_points(column)
    known = stress.temperature(column) if scale else None
    if scale and known and known.is_confirmed and known.scale != scale:
        warn(_given_in_another_scale(name, known.scale, scale), stacklevel=2)
    elif slip := _slip_of_unit(law, values, name, tested):
        warn(slip, stacklevel=2)


def beyond_the_test(
    law: Law, stress: Stress, column: int, tested: Array, is_a_part: bool = False
) -> str | None:
    """The warning for conditions above the ``tested`` range, unless they have had another."""
    name, values, highest = stress.names[column], stress.set_points(column), tested[1]
    is_of_labels = free_levels(law) or is_for_lots(law)
    if values.min() <= highest or is_of_labels or _slip_of_unit(law, values, name, tested):
        return None
    unit = f" {DEGREES[scale]}" if (scale := temperature_unit(law)) else ""
    if is_a_part:
        return (
            f"{name!r} reaches {values.min():g}{unit} in use, which is beyond the harshest tested level, "
            f"{highest:g}{unit}. The test does not show that units fail in the same way there."
        )
    return (
        f"{name!r} is {values.min():g}{unit} in use, which is beyond the harshest tested level, "
        f"{highest:g}{unit}. Check that the two are in the same unit."
    )


def wrong_sign(law: Law, stress: Stress, column: int, tested: Array) -> str | None:
    """The warning for a known law under which use, at less stress than the test, is the harsher."""
    name, use, lowest = stress.names[column], stress.set_points(column).max(), tested[0]
    if not known_coefficients(law) or free_levels(law) or not law.domain[0] < use < lowest:
        return None
    at_use, in_test = np.ravel(np.asarray(law.offset(np.array([use, lowest]))))
    if at_use >= in_test or lengthens_life(law):
        return None
    return (
        f"With {assumed_value(law)} assumed, life is shorter at {name} = {use:g} than at the tested "
        f"{lowest:g}. Check the sign: an exponent is negative if stress shortens life."
    )


def doubts_of_laws(laws: Sequence[Law], stress: Stress) -> Iterator[str]:
    """A law that needs a true zero, on a temperature whose zero is arbitrary."""
    for column, (law, name) in enumerate(zip(map(form_of, laws), stress.names, strict=True)):
        known, is_range = stress.temperature(column), _RANGE.search(name)
        if law.name in ("power", "reciprocal") and known and known.scale != "K" and not is_range:
            yield (
                f"The {law.name} law meets {name!r}, a temperature in {DEGREES[known.scale]}, so the "
                "answer depends on that scale's zero. Temperature usually follows arrhenius."
            )


def require_levels(law: Law, stress: Stress, column: int) -> None:
    """Labels need the law "levels", and must be among its levels."""
    name, values = f"Stress {stress.names[column]!r}", stress.values[:, column]
    levels = list(listed_levels(law))
    if is_for_lots(law):
        return
    if column not in stress.factors and not any(map(is_label, levels)):
        return
    cells = stress.to_array()[:, column]
    if levels:
        unknown = ~np.isin(values, free_levels(law))
        refuse_rows(unknown, name, cells, f"that is none of the levels {levels}")
        return
    row = next(row for row, cell in enumerate(cells) if is_label(cell))
    raise InputError(
        f"{name} is {cells[row]!r}",
        Row(row),
        f": it must be a number for the {named(form_of(law).name)} law. If it names a lot, a "
        "supplier or the like, give that column the law 'levels', or for lots 'random'.",
    )


def outside_domain(law: Law) -> str:
    low, high = law.domain
    limits = [f"above {low:g}"] if low > -np.inf else []
    if high < np.inf:
        limits.append(f"below {high:g}")
    return f"that is outside the domain of the {form_of(law).name} law, which is {' and '.join(limits)}"


def require_domain(law: Law, stress: Stress, column: int) -> None:
    low, high = law.domain
    if low == -np.inf and high == np.inf:
        return
    name, values = stress.names[column], stress.values[:, column]
    refuse_rows((values <= low) | (values >= high), f"Stress {name!r}", values, outside_domain(law))
    if stress.histories is None or stress.history is None:
        return
    for index, history in enumerate(stress.histories.rows):
        profile = history[column]
        if not isinstance(profile, StressProfile):
            continue
        levels = points_of(profile).levels
        held = profile.kind in ("steps", "cycle")
        outside = (levels < low) | (levels > high) | (held & ((levels == low) | (levels == high)))
        if outside.any() and index in stress.history:
            raise InputError(
                f"The profile of {name!r}",
                Row(int(np.argmax(stress.history == index))),
                f", {profile!r}, reaches {levels[outside][0]:g}: {outside_domain(law)}.",
            )

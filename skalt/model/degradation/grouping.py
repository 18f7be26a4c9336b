"""What the units and the batches of a test must be like for their effects to be estimated."""

import numpy as np

from skalt._exceptions import InputError, NotEstimableError, Option
from skalt.data.measurements import Measurements
from skalt.data.stress import Stress, first_rows, label_rows


def require_groups(
    stress: Stress, data: Measurements, random: tuple[str, ...], is_process: bool
) -> None:
    """``data`` has no missing readings."""
    if data.batch is not None:
        _require_batches(data, random)
    if data.unit is None:
        return
    sizes = np.bincount(data.unit_numbers)
    if sizes.max() < 2:
        raise NotEstimableError(
            "Each unit has only one reading, so its own path cannot be told from the error. If the "
            "measurements are destructive, leave out ",
            Option("unit"),
            ".",
        )
    # An effect needs two units. Without one, only a process ties a unit's readings together.
    is_estimable = len(sizes) >= 2 if random else is_process
    if not is_estimable:
        raise NotEstimableError(
            "Repeated measurements need two or more units, and an effect in ", Option("random"), "."
        )
    pairs = label_rows([data.unit_numbers, stress.level])
    if (moved := np.flatnonzero(pairs != data.unit_numbers)).size:
        raise InputError(
            f"Unit {data.unit[moved[0]]!r} is at more than one stress. If those are different "
            "units, give each its own label. If its stress changed, give all its rows one profile."
        )


def _require_batches(data: Measurements, random: tuple[str, ...]) -> None:
    members = data.groups
    if data.unit is not None:
        _require_units_within_batches(data)
        members = members[first_rows(data.unit_numbers)]
    sizes, what = np.bincount(members), "rows" if data.unit is None else "units"
    if len(sizes) < 2 or sizes.max() < 2:
        raise NotEstimableError(
            f"Batches need two or more labels, and one of them on two or more {what}."
        )
    if data.unit is not None and "rate" not in random:
        raise InputError(
            "The units of a batch share a part of their rate, so ",
            Option("random"),
            " must hold 'rate'.",
        )


def _require_units_within_batches(data: Measurements) -> None:
    """A label in two batches is two units only if both were read at one time."""
    labels = label_rows([np.asarray(data.unit)])
    n_batches = np.bincount(labels[first_rows(data.unit_numbers)])
    n_times = np.bincount(labels[first_rows(label_rows([labels, data.lower]))])
    n_readouts = np.bincount(labels[first_rows(label_rows([data.unit_numbers, data.lower]))])
    if (is_split := (n_batches > 1) & (n_times == n_readouts)).any():
        label = np.asarray(data.unit)[is_split[labels]][0]
        raise InputError(
            f"Unit {label!r} is in more than one batch. A batch holds whole units, such as those that "
            "were made together. If those are sessions of measuring, leave out ",
            Option("batch"),
            ".",
        )

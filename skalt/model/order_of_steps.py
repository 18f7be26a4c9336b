"""Whether an answer under a duty cycle turns on the order in which its steps were written."""

from contextlib import suppress

import numpy as np

from skalt._doubts import Topic, warn
from skalt._exceptions import Message, Spelling
from skalt._typing import Array
from skalt.data.profiles import StressProfile
from skalt.data.stress import Stress, first_rows, read_stress
from skalt.data.usage import MissionProfile, as_matrix
from skalt.model.in_use import in_use
from skalt.model.life_model import LifeModel

_MANY_REPEATS = 20  # after so many, the order moves a life by less than the next share of it
_MATTERS = 0.05
_ROWS_LOOKED_AT = 5
_ORDER_MATTERS = Message(
    "The cycle is long beside the life that is asked about, so the answer depends on which of its steps "
    "comes first. If it only gives shares of time, give those as ",
    Spelling("a MissionProfile", "--mission"),
    ".",
)


@np.errstate(all="ignore")
def warn_of_a_long_cycle(
    model: LifeModel, theta: Array, stress: Stress, times: Array | None = None
) -> None:
    """At the ``times`` of each row, or else at its B10 life."""
    if not stress.varies or stress.usage:
        return
    for row in first_rows(stress.level)[:_ROWS_LOOKED_AT]:
        cells, own = stress.cells(row), stress.take(np.array([row]))
        if not (period := max(getattr(cell, "period", None) or 0.0 for cell in cells)):
            continue
        with suppress(ValueError):  # cycles that are out of step, or beside a ramp, are no mission
            shares = read_stress(as_matrix([tuple(map(_as_shares, cells))]), stress.names)
            time = np.exp(in_use(model, stress).log_time(theta, shares, np.log([[0.9]])))
            time = time if times is None else times[None, [row]]
            if time.item() < _MANY_REPEATS * period:
                alike = model.log_time_at_use(theta, own, time, shares)
                if abs((alike - np.log(time)).item()) > _MATTERS:
                    warn(Topic.KIND_OF_MODEL.doubt(_ORDER_MATTERS), stacklevel=5)


def _as_shares(cell: object) -> object:
    if isinstance(cell, StressProfile) and cell.period:
        return MissionProfile(cell.levels, np.diff([*cell.starts, cell.period]))
    return cell

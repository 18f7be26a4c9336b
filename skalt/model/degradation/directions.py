"""Whether all the units of a test drift the same way, as a path with a random rate has them do."""

import numpy as np
import pandas as pd
from scipy import stats

from skalt._exceptions import NotEstimableError
from skalt.data.measurements import Measurements
from skalt.data.stress import first_rows
from skalt.model.wording import listed

_BY_CHANCE = 1e-3  # that any unit of a test seems to drift the other way
# A contrary drift matters if it is this part of a typical one. Cool units may gain a little at first.
_MATTERS = 0.25


@np.errstate(all="ignore")
def require_one_direction(data: Measurements, initial: float | None, wanders: bool = False) -> None:
    """By a straight line through each unit's readings, or by the mean of its steps if it ``wanders``."""
    table = pd.DataFrame({"time": data.lower, "value": data.value - (initial or 0.0)})
    n_for_each_unit = 2 if initial is None and not wanders else 1  # a slope, and maybe a start
    n_spare = len(data) - (data.unit_numbers.max() + 1) * n_for_each_unit
    if wanders:  # steps are independent, with a variance in proportion to their length
        steps = table.sort_values("time").groupby(pd.Series(data.unit_numbers)).diff().fillna(table)
        table = steps.div(np.sqrt(steps["time"]), axis=0).fillna(0.0).sort_index()
        table[data.lower == 0], n_spare = 0.0, n_spare - (data.lower == 0).sum()
    elif initial is None:
        table -= table.groupby(data.unit_numbers).transform("mean")
    times, values = table["time"].to_numpy(), table["value"].to_numpy()
    squares, products = (np.bincount(data.unit_numbers, times * one) for one in (times, values))
    slopes = np.nan_to_num(products / squares)
    if n_spare < 1:
        return
    scatter = np.sqrt(((values - slopes[data.unit_numbers] * times) ** 2).sum() / n_spare)
    critical = stats.t.isf(_BY_CHANCE / len(slopes), n_spare)
    is_clear = np.abs(slopes) * np.sqrt(squares) > scatter * critical
    changes = slopes * pd.Series(data.lower).groupby(data.unit_numbers).max().to_numpy()
    # The clear units vote on the direction, and the total change breaks a tie.
    usual = np.sign(np.sign(changes) @ is_clear or changes.sum())
    is_contrary = is_clear & (usual * changes < 0)
    if (np.abs(changes[is_contrary]) > _MATTERS * np.median(np.abs(changes))).any():
        labels = np.asarray(data.unit)[first_rows(data.unit_numbers)][is_contrary]
        way, other = ("rise", "fall") if usual > 0 else ("fall", "rise")
        raise NotEstimableError(
            f"{len(labels)} of the {len(slopes)} units drift the other way: most {way}, but "
            f"{listed([str(one) for one in labels])} {other}. Every unit of a path goes one way. If a unit "
            "fails by the size of its drift, give that size as the value; otherwise check those "
            "units' readings."
        )

"""Telling a step table from a test at constant stress.

In a step table every unit at one level ends before any at the next. Levels at constant stress can
be as far apart, but then there is room between them, while steps follow each other closely.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import special

from skalt._exceptions import Message, Option, Spelling
from skalt._typing import Array
from skalt.data.column_names import read_name
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.design import Design
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.exposure_model import ExposureModel
from skalt.model.laws import Law, temperature_unit
from skalt.model.likelihood import Family
from skalt.model.solver import DEFAULT_MAX_ITER, maximise
from skalt.model.starting import starting_values

# Failures that come later at each higher stress are no accident if chance would do it so seldom.
_BY_ACCIDENT = 0.005
# Levels that a constant-stress fit would keep apart less often than this are taken for steps; the
# second is for stress that rises. The fit is to these very data, so it flatters constant stress, and
# both give false warnings in under 0.5% of tests.
_UNLIKELY, _UNLIKELY_IF_RISING = 0.1, 0.3
_MAX_STEPS = 60
_ROWS_FOR_A_FIRST_LOOK = 300
_CHANCES = (np.arange(400) + 0.5) / 400


def signs_of_steps(
    design: Design, stress: Stress, records: Records, takes_change_times: bool
) -> Iterator[Message]:
    """A warning, if some stress looks like the one at which each unit's test ended."""
    for column in _columns_in_order(stress, records):
        if column in design.lot_columns:
            continue
        present = np.flatnonzero(records.count)
        one = Stress(stress.values[present, column, None], (stress.names[column],))
        seen = records.take(present)
        steps = _rows_by_step(one, seen)
        if steps and _is_unlikely(design.laws[column], one, seen, steps):
            yield _warning(one, seen, steps, takes_change_times and len(stress.names) == 1)
            return


def _columns_in_order(stress: Stress, records: Records) -> list[int]:
    """The stresses whose lowest and highest levels do not overlap in time, in a sample of the rows.

    Every fit runs this, so it is kept cheap. Only the columns that it returns are looked at closely.
    """
    rows = slice(None, None, len(records) // _ROWS_FOR_A_FIRST_LOOK + 1)
    values, lower, count = stress.values[rows], records.lower[rows], records.count[rows]
    if not count.all():
        values, lower = values[count > 0], lower[count > 0]
    columns = []
    for column, levels in enumerate(values.T if len(values) else ()):
        low, high = lower[levels == levels.min()], lower[levels == levels.max()]
        is_apart = low.max() <= high.min() or high.max() <= low.min()
        # A sample of a large test may hold one level alone.
        if (is_apart or len(low) == len(lower)) and column not in stress.factors:
            columns.append(column)
    return columns


def _rows_by_step(stress: Stress, records: Records) -> list[Array]:
    """The rows at each level, in order of time; none unless each level ends before the next."""
    if not 0 < stress.level.max() < _MAX_STEPS:
        return []
    times = records.last_seen
    if len(np.unique(times)) <= stress.level.max():  # too few for each step to have its own
        return []
    levels = sorted(stress.level_rows(), key=lambda rows: (times[rows].min(), times[rows].max()))
    in_order = all(times[a].max() <= records.lower[b].min() for a, b in pairwise(levels))
    return levels if in_order else []


def _is_unlikely(law: Law, stress: Stress, records: Records, steps: list[Array]) -> bool:
    failing = [rows for rows in steps if records.take(rows).n_failures]
    if len(failing) < 2:
        return False
    levels = [stress.values[rows[0], 0] for rows in failing]
    # If the stress had no effect, every order of the failures would be as likely.
    sizes = np.array([records.take(rows).n_failures for rows in failing])
    log_chance = special.gammaln(sizes + 1).sum() - special.gammaln(sizes.sum() + 1)
    is_rising = (np.diff(levels) > 0).all() and log_chance < np.log(_BY_ACCIDENT)
    if is_rising and is_harsher_when_higher(law, stress.names[0]):
        return True
    chances = (
        _chance_of_order(name, stress, records, failing) for name in ("weibull", "lognormal")
    )
    return all(chance < (_UNLIKELY_IF_RISING if is_rising else _UNLIKELY) for chance in chances)


def is_harsher_when_higher(law: Law, name: str) -> bool:
    """Whether a higher value is surely the harsher one. It is not for 1 / kT, or for a thickness."""
    if "/" in name.partition("(")[0]:
        return False
    parsed = read_name(name)
    is_temperature = parsed.names_temperature and parsed.stress_unit is not None
    return bool(temperature_unit(law) or is_temperature or parsed.names_other_stress)


def _chance_of_order(
    distribution: str, stress: Stress, records: Records, steps: list[Array]
) -> float:
    """The chance that each level's last failure comes before the next one's first.

    It is worked out at constant stress, with one shape and a free scale for each level. Where those
    have no estimate, it is 1.
    """
    rows = np.concatenate(steps)
    tested, seen = stress.take(rows), records.take(rows)
    family = Family(DISTRIBUTIONS[distribution], Design.for_test("levels", tested, tested.values))
    model = ExposureModel(family)
    likelihood = model.likelihood(tested, seen)
    with np.errstate(all="ignore"):
        start = starting_values(family, likelihood, tested, seen, DEFAULT_MAX_ITER)[0]
        best = maximise(likelihood, start[None])
        if not best.converged[0]:
            return 1.0
        chance = 1.0
        for before, after in pairwise(steps):
            earlier, later = records.take(before), records.take(after)
            n_left = earlier.n_units - earlier.n_failures
            # The fraction failed at a level's last failure has a beta distribution.
            failed = special.betaincinv(earlier.n_failures, n_left + 1, _CHANCES)
            here, there = (stress.take(one[:1]).repeated(len(failed)) for one in (before, after))
            last = np.exp(model.log_time(best.theta, here, np.log1p(-failed)[None]))
            chance *= np.exp(later.n_units * model.log_survival(best.theta, there, last)).mean()
    return chance


def _warning(stress: Stress, records: Records, steps: list[Array], can_be_told: bool) -> Message:
    first, second = (records.last_seen[rows] for rows in steps[:2])
    how = Message(Option("change_times"))
    if not can_be_told:
        profile = Spelling("as a StressProfile", "with --profiles")
        how = Message("the steps ", profile, ", since ", how, " does not serve this model or table")
    return Message(
        f"The data look like a step-stress test: every unit at {stress.label(steps[0][0])} ended by "
        f"{first.max():g}, and none at {stress.label(steps[1][0])} before {second.min():g}. They "
        "are read as constant stress, which gives a wrong life if the stress was changed in steps. "
        "If it was, give ",
        how,
        ".",
    )

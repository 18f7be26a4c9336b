"""What a step table shows of how its steps ended: at failures, or by the clock."""

import numpy as np
from scipy.special import chdtrc

from skalt._typing import Array
from skalt.data.records import Records
from skalt.data.rounding import coincide_by_rounding, resolution
from skalt.data.step_table import step_totals

# A wait after the changes that is less likely than this shows that the changes came later.
_UNLIKELY_WAIT = 0.002


def steps_end_at_failures(change_times: Array, records: Records, were_given: bool) -> bool:
    """Whether the data agree with a failure ending every step, the last included.

    Change times that were not given are the steps' last times, so they agree by construction.
    """
    records = records.take(records.count > 0)
    ends = np.append(change_times, records.lower.max())
    if (records.count % 1).any() or not np.isin(ends, records.lower[records.failed]).all():
        return False
    if not len(change_times):
        return True
    if not were_given and _chance_of_waits(change_times, records) < _UNLIKELY_WAIT:
        return False
    # Rounding alone may have put a failure at each time that the clock set.
    stops = [*(change_times if were_given else ()), *np.unique(records.lower[~records.failed])[-1:]]
    tick = resolution(records.lower[records.failed])
    return not stops or not coincide_by_rounding([(records, stop) for stop in stops], tick)


def _chance_of_waits(change_times: Array, records: Records) -> float:
    """The chance of such long waits for each step's first failure, were the changes right.

    Of a step's time on test, the share before the first of its r failures is Beta(1, r - 1). The
    steps are combined by Fisher's method.
    """
    n_failures, time_on_test = (total[1:] for total in step_totals(change_times, records))
    failures = np.sort(records.lower[records.failed])
    places = np.searchsorted(failures, change_times, side="right")
    firsts = failures[places.clip(max=len(failures) - 1)]
    waits = np.clip(records.lower[:, None], change_times, firsts) - change_times
    waited = waits.T @ records.count
    usable = (n_failures > 1) & (waited < time_on_test)
    log_chances = (n_failures - 1)[usable] * np.log1p(-waited[usable] / time_on_test[usable])
    return float(chdtrc(2 * usable.sum(), -2 * log_chances.sum())) if usable.any() else 1.0

"""Random simulated tests, written out in each layout that the reader knows.

A test is a Counter of (temperature, lower, upper), with ``upper`` infinite for a survivor.
"""

from collections import Counter
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

TEMPERATURES = ["Temp (°C)", "temp_C", "Temperature [C]", "Temperatur (°C)", "Température (°C)"]
TEMPERATURES += ["DegreesC"]
HOURS = ["Hours", "Time (h)", "hrs", "Laufzeit [h]", "Durée (h)", "Tiempo (horas)"]
STATUSES = [
    ("Status", "F", "S"),
    ("Result", "Fail", "Pass"),
    ("Failed", 1, 0),
    ("Censored", "no", "yes"),
    ("Zustand", "ausgefallen", "intakt"),
    ("État", "défaillant", "censuré"),
    ("Estado", "fallo", "suspendido"),
    ("Censoring Indicator", "Failure", "Right"),
    ("Status", "Exact", "RunOut"),
    # These need a question.
    ("Status", 1, 0),
    ("Censor", 0, 1),
    ("Outcome", "cracked", "fine"),
    ("Status", "Failure", "Stopped"),
]
# Headers with their hours for each unit of time.
SCALED_HOURS = [
    *(("Thousands of Hours", 1000), ("Hundreds of Hours", 100), ("kHours", 1000)),
    *(("Hours x1000", 1000), ("Time (10^3 h)", 1000), ("Hours (x100)", 100), ("Time (kh)", 1000)),
]


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def _lives(rng):
    levels = np.sort(rng.choice([85, 105, 125, 150, 175], rng.integers(2, 4), replace=False))
    scale, shape = rng.uniform(300, 6000), rng.uniform(0.8, 3)
    sizes = [pick(rng, [8, 20, 77])] * len(levels) if rng.random() < 0.7 else rng.integers(6, 40, 3)
    return {
        int(level): np.ceil(scale / 2.5**rank * rng.weibull(shape, n)).astype(int)
        for rank, (level, n) in enumerate(zip(levels, sizes, strict=False))
    }


def exact_test(rng):
    end = pick(rng, [500, 1000, 2000])
    return Counter(
        (level, int(min(life, end)), int(life) if life < end else np.inf)
        for level, lives in _lives(rng).items()
        for life in lives
    )


def readout_test(rng):
    """Also returns the readouts. Units may be pulled at one, in some tests."""
    edges = [0, *pick(rng, [[168, 500, 1000], [24, 48, 96, 168, 500], [500, 1000], [1000]])]
    chance, test = pick(rng, [0, 0, 0.04]), Counter()
    for level, lives in _lives(rng).items():
        for life in lives:
            for before, time in pairwise(edges):
                if life <= time or time == edges[-1] or rng.random() < chance:
                    test[(level, before, time) if life <= time else (level, time, np.inf)] += 1
                    break
    return test, edges[1:]


def _units(test, rng):
    units = [(level, time, upper < np.inf) for level, time, upper in test.elements()]
    return [units[index] for index in rng.permutation(len(units))]


def plain(rng):
    test, (status, failed, survived) = exact_test(rng), pick(rng, STATUSES)
    count = pick(rng, ["Qty", "Count", "Number in State", "Anzahl", "Freq"])
    rows = [[x, t, survived if upper == np.inf else failed, n] for (x, t, upper), n in test.items()]
    return test, [pick(rng, TEMPERATURES), pick(rng, HOURS), status, count], rows


def scaled(rng):
    (test, header, rows), (name, factor) = plain(rng), pick(rng, SCALED_HOURS)
    rows = [[x, f"{time / factor:.4f}", *rest] for x, time, *rest in rows]
    return test, [header[0], name, *header[2:]], rows


def unnamed_stress(rng):
    test, header, rows = plain(rng)
    return test, [pick(rng, ["Setting", "Condition", "X"]), *header[1:]], rows


def sides(rng):
    """Left, Right and Interval, beside two times that are equal for the first two."""
    test, rows = readout_test(rng)[0], []
    for (x, a, b), n in test.items():
        side = "Right" if b == np.inf else "Interval" if a else "Left"
        rows.append([x, a or pick(rng, [0, b]), a if b == np.inf else b, side, n])
    ends = pick(rng, [("Hours L", "Hours U"), ("Lower", "Upper"), ("Start Time", "End Time")])
    return test, [pick(rng, TEMPERATURES), *ends, pick(rng, ["Status", "Censoring"]), "Count"], rows


def _one_shot(rng):
    """The test, and for each level and age the units tested and those that had failed."""
    size, ages = pick(rng, [5, 10, 20]), pick(rng, [[168, 500, 1000], [100, 400, 1600, 3200]])
    tallies = [
        (level, age, size, int((rng.choice(lives, size) <= age).sum()))
        for level, lives in _lives(rng).items()
        for age in ages
    ]
    test = Counter()
    for level, age, size, failed in tallies:
        test += Counter({(level, 0, age): failed, (level, age, np.inf): size - failed})
    return test, tallies


def one_shot(rng):
    test, tallies = _one_shot(rng)
    tested = pick(rng, ["Tested", "Sample size", "Fired", "One-shot units tested"])
    return test, [pick(rng, TEMPERATURES), pick(rng, HOURS), tested, "Failed"], tallies


def left_and_right(rng):
    test = _one_shot(rng)[0]
    rows = [
        [x, *((a, "Right") if b == np.inf else (b, "Left")), n] for (x, a, b), n in test.items()
    ]
    return test, [pick(rng, TEMPERATURES), pick(rng, HOURS), "Censoring Indicator", "Count"], rows


def level_columns(rng):
    test, form = exact_test(rng), pick(rng, ["{} °C", "{}C", "Hours at {} °C", "T={}°C", "Temp{}"])
    units, levels = _units(test, rng), sorted({key[0] for key in test})
    lists = [[f"{t}{'+' * (not failed)}" for x, t, failed in units if x == one] for one in levels]
    rows = [[one[i] if i < len(one) else "" for one in lists] for i in range(max(map(len, lists)))]
    return test, [form.format(level) for level in levels], rows


def two_time_columns(rng):
    test, none = exact_test(rng), pick(rng, ["", "-", "n/a"])
    failure = pick(rng, ["Time to failure (h)", "Failure time", "TTF", "Failed at (h)"])
    suspension = pick(rng, ["Suspension time (h)", "Censoring time", "Removed at (h)"])
    rows = [[x, *((t, none) if failed else (none, t))] for x, t, failed in _units(test, rng)]
    return test, [pick(rng, TEMPERATURES), failure, suspension], rows


def failed_at(rng):
    test = exact_test(rng)
    end = max(key[1] for key in test)
    rows = [[x, end, t if failed else ""] for x, t, failed in _units(test, rng)]
    duration = pick(rng, ["Test duration (h)", "Hours on test", "Total time (h)"])
    return test, [pick(rng, TEMPERATURES), duration, pick(rng, ["Failed at (h)", "TTF (h)"])], rows


def dates(rng):
    test, (status, *words), rows = exact_test(rng), pick(rng, STATUSES), []
    form = pick(rng, ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M"])
    for x, t, failed in _units(test, rng):
        start = datetime(2025, 3, 1, 8) + timedelta(days=int(rng.integers(4)))
        ends = (moment.strftime(form) for moment in (start, start + timedelta(hours=t)))
        rows.append([x, *ends, words[not failed]])
    sides = pick(
        rng, [("Start", "End"), ("Started", "Ended"), ("Date in", "Date out"), ("Début", "Fin")]
    )
    return test, [pick(rng, TEMPERATURES), *sides, status], rows


def open_intervals(rng):
    test, none = readout_test(rng)[0], pick(rng, ["*", "", "."])
    rows = [[x, a or none, none if b == np.inf else b, n] for (x, a, b), n in test.items()]
    ends = pick(rng, [("Start", "End"), ("From", "To"), ("Start Time", "End Time")])
    return test, [pick(rng, TEMPERATURES), *ends, pick(rng, ["Frequency", "Freq", "Count"])], rows


def states(rng):
    test = readout_test(rng)[0]
    rows = [[x, n, a, *(("S", a) if b == np.inf else ("F", b))] for (x, a, b), n in test.items()]
    header = ["Number in State", "Last Inspected", pick(rng, ["State F/S", "State F or S"])]
    return test, [pick(rng, TEMPERATURES), *header, "State End Time (hr)"], rows


def _tallies(rng):
    """Each level's readouts as (time, sample size, failures), and whether those are cumulative."""
    test, readouts = readout_test(rng)
    is_pulled = any(upper == np.inf and lower < readouts[-1] for _, lower, upper in test)
    # A size that stays the first's cannot show units that were pulled.
    stays = not is_pulled and rng.random() < 0.5
    cumulative, tallies = stays and rng.random() < 0.6, {}
    for level in sorted({key[0] for key in test}):
        first = at_risk = sum(n for key, n in test.items() if key[0] == level)
        total, tallies[level] = 0, []
        for before, time in zip([0, *readouts], readouts, strict=False):
            total += (new := test[level, before, time])
            tallies[level].append((time, first if stays else at_risk, total if cumulative else new))
            at_risk -= new + test[level, time, np.inf]
    return test, tallies, cumulative


def readout_rows(rng):
    test, tallies, cumulative = _tallies(rng)
    rows = [[level, *readout] for level, readouts in tallies.items() for readout in readouts]
    rows = [rows[index] for index in rng.permutation(len(rows))] if rng.random() < 0.3 else rows
    names = ["Fails", "Failures", "Failed", "No. failed", "Rejects", "Ausfälle"]
    names += ["New failures"] * 2 * (not cumulative)
    names += ["Cumulative failures", "Total fails", "Failures (cum.)"] * 2 * cumulative
    tested = pick(rng, ["Sample size", "Tested", "Qty", "N", "SS", "Units on test", "Stichprobe"])
    return test, [pick(rng, TEMPERATURES), pick(rng, HOURS), tested, pick(rng, names)], rows


def readout_columns(rng):
    test, tallies, _ = _tallies(rng)
    form = pick(rng, ["{} h", "{}h", "{} hrs", "T{}", "{}"])
    ratio = pick(rng, ["{}/{}", "{} of {}"])
    rows = [[level, *(ratio.format(f, n) for _, n, f in one)] for level, one in tallies.items()]
    times = [form.format(time) for time, _, _ in next(iter(tallies.values()))]
    return test, [pick(rng, TEMPERATURES), *times], rows


LAYOUTS = [
    *(plain, level_columns, two_time_columns, failed_at, dates),
    *(scaled, unnamed_stress, sides, one_shot, left_and_right),
    *(open_intervals, states, readout_rows, readout_columns),
]

"""Candidates for a test whose failures have recorded modes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic
from skalt._typing import Array
from skalt.assessment.laws import slopes_in
from skalt.assessment.ranking import Candidate, Standing, ranked
from skalt.data.profiles import is_log
from skalt.data.records import Records
from skalt.data.stress import Stress, first_rows, label_rows
from skalt.data.words import counted
from skalt.estimators.competing_modes import CompetingModesALT, with_modes
from skalt.estimators.fit import Fit
from skalt.model.modes import records_for_mode

_LEAST_FAILURES = 3
# Logged stresses that agree to this part of their range are one level.
_SAME_LEVEL = 0.1


def failures_by_mode(records: Records) -> dict[Any, float]:
    """The commonest first. None stands for the failures with no recorded mode."""
    counts: dict[Any, float] = {}
    rows = np.flatnonzero(records.failed & (records.count > 0))
    if records.mode is not None:
        modes = records.mode[rows]
        labels = label_rows([modes])
        totals = np.bincount(labels, records.count[rows])
        for mode, total in zip(modes[first_rows(labels)], totals.tolist(), strict=True):
            counts[None if pd.isna(mode) else mode] = total
    return dict(sorted(counts.items(), key=lambda pair: -pair[1]))


def sound_modes(stress: Stress, records: Records, slopes: list[int]) -> list[Any]:
    """Those that can have a model of their own, in which the columns ``slopes`` have free laws."""
    counts = failures_by_mode(records)
    if records.has_readouts or len(counts) < 2:
        return []
    levels = _levels_at_the_end(stress, records, slopes)

    def is_spread(mode: Any) -> bool:
        rows = records_for_mode(records, mode).failed & (records.count > 0)
        return not slopes or len(np.unique(levels[rows])) > 1

    return [m for m, n in counts.items() if m is not None and n >= _LEAST_FAILURES and is_spread(m)]


def candidates(
    stress: Stress, records: Records, plain: Mapping[str, Any], slopes: list[int], cutoff: float
) -> dict[str, Any]:
    """Each ``plain`` model for every mode, and the plausible mixes of them; none if one mode is left."""
    sound = sound_modes(stress, records, slopes)
    while len(sound) > 1:
        pooled = {mode: sound[0] for mode in failures_by_mode(records) if mode not in sound}
        seen = with_modes(records, pooled)
        by_mode = {m: _options(plain, stress, records_for_mode(seen, m), cutoff) for m in sound}
        if all(by_mode.values()):
            return dict(_mixes(by_mode, pooled or None, cutoff))
        sound = [mode for mode in sound if by_mode[mode]]
    return {}


def pooling_doubt(fit: Fit, stress: Stress, records: Records) -> Doubt | None:
    """What a fit's verdict risks by not telling the recorded modes apart."""
    counts = failures_by_mode(records)
    pooled = [mode for mode in counts if mode not in fit.by_mode]
    if len(counts) < 2 or not pooled:
        return None
    listed = ", ".join(
        f"{'no recorded mode' if mode is None else repr(mode)} ({counted(counts[mode], 'failure')})"
        for mode in pooled
    )
    finding = f"The failure modes are pooled: {listed}."
    if fit.by_mode:
        commonest = next(mode for mode in counts if mode in fit.by_mode)
        finding = f"Some failure modes are pooled with {commonest!r}: {listed}."
    need = f"{_LEAST_FAILURES} failures, at two levels or more"
    need = "exact times, and not readouts" if records.has_readouts else need
    sound = sound_modes(stress, records, slopes_in(fit.model.designs[0].laws))
    if fit.by_mode or len(sound) < 2:  # otherwise the user chose to pool them
        finding += f" To be fitted by itself, a mode needs {need}."
    return Topic.POOLED_MODES.doubt(
        f"{finding} A mode that is rare on test can rule in use, and the bounds do not allow for that."
    )


def _levels_at_the_end(stress: Stress, records: Records, columns: list[int]) -> Array:
    values = stress.visited(records.last_seen)[-len(records) :, columns]
    if stress.varies and any(
        is_log(c) for row in first_rows(stress.level) for c in stress.cells(row)
    ):
        spread = np.ptp(stress.visited(records.last_seen)[:, columns], axis=0) + 1e-300
        values = np.round((values - values.min(axis=0)) / (_SAME_LEVEL * spread))
    return label_rows([np.zeros(len(records)), *values.T])


def _options(
    plain: Mapping[str, Any], stress: Stress, records: Records, cutoff: float
) -> list[Candidate]:
    """The models of one mode that have an estimate, and have earned any further slopes."""
    tried = ranked([Candidate.fitted(*pair, stress, records) for pair in plain.items()], cutoff)
    kept = (one for one in tried if one.standing in (Standing.PLAUSIBLE, Standing.BEHIND))
    return [replace(one, estimator=plain[one.name]) for one in kept]


def _mixes(
    by_mode: Mapping[Any, list[Candidate]], pooled: Mapping[Any, Any] | None, cutoff: float
) -> Iterator[tuple[str, CompetingModesALT]]:
    """Each model for all modes, and mixes until each mode's plausible models are in a plausible one.

    The modes' likelihoods multiply, so their AICc nearly add up. All the mixes would be too many to bound.
    """
    behind = {
        mode: {one.name: one.aicc - options[0].aicc for one in options}
        for mode, options in by_mode.items()
    }
    estimators = {one.name: one.estimator for options in by_mode.values() for one in options}
    best = {mode: next(iter(own)) for mode, own in behind.items()}
    mixes = [
        dict.fromkeys(behind, name)
        for name in estimators
        if all(name in own for own in behind.values())
    ]
    mixes += [] if best in mixes else [best]

    def is_plausible(mix: Mapping[Any, str]) -> bool:
        return bool(sum(behind[mode][name] for mode, name in mix.items()) <= cutoff)

    for mode, name in ((mode, name) for mode, own in behind.items() for name in own):
        is_held = any(mix[mode] == name and is_plausible(mix) for mix in mixes)
        if not is_held and is_plausible(best | {mode: name}):
            mixes.append(best | {mode: name})
    for mix in mixes:
        if len(names := set(mix.values())) == 1:
            name = names.pop()
            yield f"each mode: {name}", CompetingModesALT(estimators[name], pooled=pooled)
        else:
            own = {mode: estimators[name] for mode, name in mix.items()}
            yield (
                "; ".join(f"{mode}: {name}" for mode, name in mix.items()),
                CompetingModesALT(own, pooled=pooled),
            )

"""skalt's own answer to a procedure's question: the median unit's, across the plausible models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Gravity, doubts_into, gravest_first
from skalt._exceptions import Message
from skalt._typing import Array
from skalt.analysis.quantities import Quantile, StressForLife
from skalt.answers.bounding import has_bounds, outermost_member
from skalt.answers.ensemble_findings import EnsembleFindings
from skalt.answers.labels import Labels
from skalt.answers.withholding import withheld
from skalt.assessment.candidates import Candidates
from skalt.assessment.ensemble import EnsembleALT
from skalt.bounds.methods import AUTO
from skalt.checking.diagnosis import notes_on
from skalt.data.life import read_records
from skalt.data.stress import read_stress, with_a_stress
from skalt.estimators.wrapped import unwrap


@dataclass(frozen=True)
class SecondOpinion:
    """An estimate with its one-sided lower bound, or else ``why_not``."""

    why_not: str | None = None
    estimate: float = np.nan
    lower: float = np.nan
    level: float = np.nan
    #: The plausible models, and the one whose bound is the lowest.
    models: Sequence[str] = ()
    set_by: str | None = None
    doubts: Sequence[Doubt] = ()
    ensemble: EnsembleALT | None = None

    def reaches(self, conventional: float) -> bool | None:
        """Whether its bound reaches a procedure's figure; None if it has no answer."""
        return None if self.why_not else bool(self.lower >= conventional)


def second_opinion(
    X: pd.DataFrame,
    y: Array,
    failure: Mapping[str, float],
    use: Sequence[float],
    level: float,
    life: float | None = None,
) -> SecondOpinion:
    """The median life at ``use``; or with ``life`` the stress, near ``use``, that gives that median.

    ``failure`` holds the threshold or the retention.
    """
    try:
        with doubts_into(doubts := list[Doubt]()):
            found = _findings(with_a_stress(X), y, failure, list(use) or [0.0], level)
            if refused := withheld(found):
                return SecondOpinion(refused.finding or refused.reason)
            quantity = Quantile(0.5, found.use) if life is None else StressForLife(life)
            bounds = found.bounder.bounds(quantity, "Median")
            if not has_bounds(bounds) or np.isnan([bounds.estimate, bounds.lower]).any():
                return SecondOpinion(bounds.note or "The models have no lower bound.")
            set_by = outermost_member(found.bounder.by_member(quantity), "lower")
            doubts += found.bounder.notes()
            doubts += notes_on(found.inner, found.X, found.y, found.use, found.checks)
    except ValueError as error:
        return SecondOpinion(Message(error))
    doubts = [one for one in gravest_first(doubts) if one.gravity > Gravity.NOTE]
    models = list(found.ensemble.estimators_)
    return SecondOpinion(
        None,
        float(bounds.estimate),
        float(bounds.lower),
        level,
        models,
        set_by,
        doubts,
        found.ensemble,
    )


def _findings(
    X: Any, y: Array, failure: Mapping[str, float], use: list[float], level: float
) -> EnsembleFindings:
    candidates = Candidates(read_stress(X), read_records(y), failure).by_name()
    model = EnsembleALT(candidates).fit(X, y)
    options = {"method": AUTO, "level": level, "side": "lower", "scheme": None, "random_state": 0}
    return EnsembleFindings(model, X, y, [use], Labels.of(unwrap(model), X, None), options)

"""A forecast across the plausible models, with the reasons to doubt it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from skalt._doubts import Doubt, Topic, gravest_first
from skalt._typing import Array
from skalt.answers.assessment import Assessment
from skalt.answers.usage import size_notes
from skalt.resampling.forecast import Forecast

_TIMES_DRAWN = 24


@dataclass
class ForecastFindings:
    """``found`` is the assessment at the fleet's commonest condition, and ``where`` the fleet in words."""

    found: Assessment
    forecast: Forecast
    ends: Array
    where: str

    def __post_init__(self) -> None:
        self.tables, self.by_model = self.forecast.tables(self.ends)

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The failures so far, at enough times to draw."""
        times = np.linspace(0, self.ends[-1], _TIMES_DRAWN + 1)[1:]
        return (
            self.tables.cumulative
            if len(self.ends) >= len(times)
            else self.forecast.tables(times)[0].cumulative
        )

    @cached_property
    def notes(self) -> list[Doubt]:
        found = self.found
        notes = [*found.caught, *found.doubts_of_the_model()]
        if found.dead and (self.forecast.fleet.age < 0).any():
            notes.append(
                Topic.KIND_OF_MODEL.doubt(
                    f"{found.dead.n_dead} of {found.dead.n_units} tested units were dead on arrival. The "
                    "forecast leaves out any such among those still to be shipped."
                )
            )
        if len(found.conditions) > 1:
            worst = found.labels.of_some({c: found.cells[c] for c in found.open_factors})
            notes.append(
                Topic.ASSUMPTION.doubt(f"Every unit is taken to be of the worst group, {worst}.")
            )
        return gravest_first([*notes, *size_notes(found.inner.size)])

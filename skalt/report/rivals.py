"""Other models for the same test: their table, their plot, and what they say of the answer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from skalt._exceptions import Message
from skalt.checking.comparison import by_name, comparison
from skalt.data.records import Records
from skalt.model.estimate import FitStatus
from skalt.report.numbers import Figure, estimate, percent
from skalt.report.plots.display import COLOURS, LEGEND_ABOVE, Axis, Display, line, points
from skalt.report.plots.plotted_test import MANY_ROWS, PlottedTest
from skalt.report.statement import Place, Statement, Table
from skalt.report.wording import Labels, gist

_THIS_MODEL = "this model"
_FIT_ALIKE, _FAR_APART = 4.0, 2.0  # in AICc, and as a ratio of lives
N_FOLDS = 5


class _RivalsDisplay(Display):
    """Each model's B10 life and its lower bound."""

    _legend_place = LEGEND_ABOVE


@dataclass(frozen=True)
class Rivals:
    """As from ``compare_models`` for the B10 life. With no ``level`` there are no bounds."""

    models: pd.DataFrame
    remarks: Mapping[str, list[Message]]
    level: float | None

    @classmethod
    def of_fit(
        cls, test: PlottedTest, X: Any, y: Records, use: Any, level: float | None, candidates: Any
    ) -> Self:
        """Without a ``level`` there is no cross-validation either, which leaves one fit for each."""
        named, fitted = by_name(candidates or test.inner.rivals()), {}
        fit = test.inner.fit
        # A closed-form line is no maximum of the likelihood, so its first rival stands for it.
        if not candidates and fit.follows_from_estimate and fit.status is not FitStatus.ASSUMED:
            fitted = {next(iter(named)): test.inner}
        # With many rows, cross-validation takes long and says what AIC does.
        cv = None if level is None or test.is_slow or len(test.records) > MANY_ROWS else N_FOLDS
        table, remarks = comparison(
            named, X, y if fitted else test.records, use, 0.1, level, cv, fitted
        )
        if not candidates:
            # One of the usual rivals may be this very model.
            own = table.loc[
                first := next(iter(named)), ["n_parameters", "log_likelihood"]
            ].to_numpy(float)
            is_same = np.isclose(
                table[["n_parameters", "log_likelihood"]], own, rtol=1e-10, atol=0
            ).all(axis=1)
            table = table[~is_same | (table.index == first)]
        return cls(table, {name: remarks[name] for name in table.index}, level)

    @property
    def is_cross_validated(self) -> bool:
        return bool(self.models["cv_score"].notna().any())

    @property
    def how_to_read(self) -> str:
        score = ", and a higher cross-validated (CV) score," * self.is_cross_validated
        return (
            f"Lower AICc and BIC{score} mean a better fit. The data hardly separate models within "
            "about 2 in AICc, however far apart their lives."
        )

    def doubts(self, labels: Labels) -> Iterator[str]:
        close = self.models[self.models["delta_aicc"] < _FIT_ALIKE]["quantile"].dropna()
        finite = close[close < np.inf]
        if len(finite) > 1 and finite.max() > _FAR_APART * finite.min():
            yield (
                f"Models that fit about equally well give B10 lives from {estimate(finite.min())} to "
                f"{labels.duration(estimate(finite.max()))}. The bounds do not include that doubt."
            )
        behind = self.models[self.models.index.astype(str).str.startswith(_THIS_MODEL)][
            "delta_aicc"
        ]
        if len(behind) and behind.iloc[0] > _FIT_ALIKE and len(close):
            life = f"a B10 life of {labels.duration(estimate(close.iloc[0]))}"
            life = (
                life if close.iloc[0] < np.inf else "an infinite B10 life: fewer than 10% can fail"
            )
            yield (
                f"Another model fits clearly better ({close.index[0]}, by {behind.iloc[0]:.1f} in AICc) "
                f"and gives {life}."
            )

    def notes(self, already_said: Sequence[str] = ()) -> list[str]:
        """Each remark once, with the models that it is about."""
        about: dict[str, tuple[Message, dict[str, None]]] = {}
        for name, remarks in self.remarks.items():
            for remark in remarks:
                about.setdefault(gist(remark), (remark, {}))[1][str(name)] = None
        return [
            Message(
                "Every model" if len(names) == len(self.remarks) else "; ".join(names), ": ", remark
            )
            for key, (remark, names) in about.items()
            if key not in map(gist, already_said)
        ]

    def as_data(self) -> list[dict[str, Any]]:
        notes = [" ".join(self.remarks[name]) for name in self.models.index]
        keys = {"quantile": "b10", "quantile_lower": "b10_lower"}
        rows = self.models.assign(note=notes).rename(columns=keys).reset_index()
        return rows.astype(object).where(rows.notna(), np.nan).to_dict("records")  # type: ignore[return-value]

    def table(self, heading: str, note: str, place: Place) -> Table:
        headers = {"aicc": "AICc", "delta_aicc": "ΔAICc", "bic": "BIC", "cv_score": "CV score"}
        headers |= {"mean_life": "mean life", "quantile": "B10"}
        if self.level is not None:
            headers["quantile_lower"] = f"B10, {percent(self.level)} lower"
        if not self.is_cross_validated:
            del headers["cv_score"]
        rows = [
            [str(name), *(_cell(key, row[key]) for key in headers)]
            for name, row in self.models.iterrows()
        ]
        return Table("Other models", heading, [["model", *headers.values()], *rows], 1, note, place)

    def statement(self, labels: Labels, condition: str, notes: list[str]) -> Statement:
        """For models of which none is the user's own."""
        name, best = next(self.models.iterrows())
        life, least = (
            labels.duration(estimate(best[key])) for key in ("quantile", "quantile_lower")
        )
        answer = f"The best fit is {name}. It gives a B10 life of {life} at {condition}"
        if best["quantile_lower"] > 0:
            answer += f"; with {percent(self.level or 0)} confidence, at least {least}"
        table = self.table(f"Best fit first. {labels.time('Life')} at {condition}", "", Place.FRONT)
        plots = [("The B10 life under each model, best fit first.", partial(self._plot, labels))]
        notes = [*notes, *self.doubts(labels), *self.notes(notes)]
        tables = [table._replace(name="Models")]
        return Statement(f"{answer}.", self.how_to_read, tables, notes, plots)

    def _plot(self, labels: Labels, ax: Any) -> None:
        shown = self.models[(self.models["quantile"] > 0) & (self.models["quantile"] < np.inf)]
        places = -np.arange(len(shown))
        lives, lowest = shown["quantile"].to_numpy(float), shown["quantile_lower"].to_numpy(float)
        lowest = np.where(lowest > 0, lowest, np.nan)
        series = [
            line([low, life], [at, at], None, COLOURS[0])
            for low, life, at in zip(lowest, lives, places, strict=True)
        ]
        series.append(points(lives, places, "estimate", COLOURS[0]))
        series.append(
            points(lowest, places, f"{percent(self.level or 0)} lower bound", COLOURS[1], "|")
        )
        series[-1].style.update(markersize=10, markeredgewidth=2)
        names = [f"{name} (+{behind:.1f})" for name, behind in shown["delta_aicc"].items()]
        y = Axis(
            "Model, and its AICc above the best",
            limits=(0.4 - len(shown), 0.6),
            ticks=(places.tolist(), names),
        )
        _RivalsDisplay(series, Axis(labels.time("B10 life"), "log"), y).plot(ax)


def _cell(key: str, value: float) -> Figure:
    decimals = {"aicc": 1, "delta_aicc": 1, "bic": 1, "cv_score": 3}.get(key)
    return (
        Figure(value, f"{value:,.{decimals}f}")
        if decimals and np.isfinite(value)
        else estimate(value)
    )

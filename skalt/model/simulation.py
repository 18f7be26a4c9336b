"""Running a test on a model: drawing the units' lives, and applying the stopping rule."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from skalt._typing import Array
from skalt.data.departures import Departures
from skalt.data.first_failures import first_failures, number_failing
from skalt.data.limits import require_simulable
from skalt.data.outcomes import Outcomes, cohort_labels, pack, ranks_within
from skalt.data.profiles import StressProfile
from skalt.data.records import Records
from skalt.data.schemes import (
    AsObserved,
    FailureSteps,
    Readout,
    Scheme,
    Schemes,
    draws_ends,
    latest_end,
    nth_smallest,
    observe_test,
    require_units,
    schemes_by_level,
    withdraw,
)
from skalt.data.step_table import require_step_table
from skalt.data.stress import Stress, first_rows, label_rows, read_stress
from skalt.model.integrals import pick
from skalt.model.inversion import solve_for_log_time
from skalt.model.life_model import Cause, LifeModel

# A simulated life is cut off here, just inside the range of a double.
_MAX_LOG_LIFE = 700
# With several causes, a failure's time takes a search. Once this share of the units fail, it is
# quicker to draw every unit's causes.
_SHARE_WORTH_DRAWING_ALL = 0.1


class Units(NamedTuple):
    """The units put on test. ``rows`` gives each one's row of ``table``, the user's stresses."""

    table: Stress
    rows: Array
    entry: Array | None  # like ``rows``
    #: What a real test saw of each of ``rows``, whose counts are the identical units behind it.
    observed: Records | None = None
    #: Whether only the failures are drawn. Otherwise each of ``rows`` is one unit.
    by_group: bool = False
    latest: Array | None = None  # like ``entry``

    def split(self, apart: Array | bool = True) -> tuple[Array, "Units"]:
        """A row for each unit of the groups marked ``apart``, and the group behind every row."""
        assert self.observed is not None
        count = self.observed.count
        sizes = np.where(apart, count, 1)
        require_simulable(sizes.sum())
        groups = np.repeat(np.arange(len(count)), sizes.astype(int))
        observed = self.observed.take(groups).with_count(np.where(apart, 1.0, count)[groups])
        by_group = bool((observed.count > 1).any())
        rows = self.rows[groups]
        return groups, Units(self.table, rows, observed.entry, observed, by_group, observed.latest)


@dataclass(frozen=True)
class Samples:
    """A batch of tests on the same units: simulated, resampled, or the real test alone."""

    stress: Stress
    records: Records
    rows: Array  # the row of the user's X behind each of these rows
    levels: Array | None = None  # for step tests: (n_steps, n_stresses)
    change_times: Array | None = None  # for step tables: (1 or n_members, n_steps - 1)

    def under_own_profile(self, member: int) -> Self:
        """One step test of the batch, with its steps as a profile and not as a table."""
        assert self.levels is not None
        starts = np.append(0.0, self.change_times_of(member))
        cells = [StressProfile.steps(starts, x) if np.ptp(x) else x[0] for x in self.levels.T]
        stress = read_stress([cells], self.stress.names).repeated(len(self.rows))
        stress = replace(stress, factors=self.stress.factors)
        return replace(self, stress=stress, records=self.records.member(member), change_times=None)

    def as_step_table(self) -> Self:
        """Tests whose units share one profile of steps, with those steps as a table too."""
        if self.change_times is not None:
            return self
        profile = shared_steps(self.stress)[1]
        require_step_table(self.stress.at(self.stress.values))
        levels, change_times = np.array(profile.levels), np.array(profile.starts[1:])
        return replace(self, levels=levels[:, None], change_times=change_times[None])

    def take(self, members: Array) -> Self:
        """A smaller batch."""
        change_times = None if self.change_times is None else pick(self.change_times, members)
        return replace(self, records=self.records.member(members), change_times=change_times)

    def change_times_of(self, member: int) -> Array:
        assert self.change_times is not None
        return np.asarray(self.change_times[member if len(self.change_times) > 1 else 0])


@dataclass(frozen=True)
class Truth:
    """A model with one parameter vector, from which ``size`` tests are drawn at a time."""

    model: LifeModel
    theta: Array
    size: int
    rng: np.random.Generator

    def run(self, stress: Stress, units: Units, scheme: Schemes) -> Samples:
        """Tests whose stresses are set beforehand. ``stress`` has a row for each of the units'."""
        if units.by_group and units.observed is not None:
            if draws_ends(scheme):
                # Each unit that really failed draws an end of its own.
                groups, units = units.split(units.observed.failed)
                stress = stress.take(groups)
            assert units.observed is not None
            by_group = _GroupedRun(self, stress, units.observed)
            if units.latest is None and by_group.can_follow(scheme):
                columns, records = by_group.run(scheme)
                return Samples(stress.take(columns), records, units.rows[columns])
            groups, units = units.split()
            stress = stress.take(groups)
        return Samples(stress, self._run_each_unit(stress, units, scheme), units.rows)

    def draw_lives(
        self, stress: Stress, entry: Array | None, until: float
    ) -> tuple[Array, list[Cause], Array]:
        """A life for each row in each test, the causes, and which of them ended each life."""
        causes = self.model.draw_causes(self.theta[None], stress, entry, self.size, self.rng)
        log_lives = []
        for model, theta, log_exposure, applies, _ in causes:
            log_life = model.log_time_of_exposure(theta, stress, log_exposure, until)
            log_lives.append(np.where(applies, log_life, np.inf))
        return _lives(np.min(log_lives, axis=0)), causes, np.argmin(log_lives, axis=0)

    def _run_each_unit(self, stress: Stress, units: Units, scheme: Schemes) -> Records:
        entry, until = units.entry, latest_end(scheme, units.observed)
        lives, causes, first = self.draw_lives(stress, entry, until)
        if (latest := units.latest) is not None:
            rows = np.flatnonzero(np.isfinite(latest))
            lives[:, rows] = self._lives_before(stress.take(rows), units.entry, latest, rows)
        lower, upper = observe_test(scheme, stress, lives, self.rng, units.observed)
        if latest is not None:
            # Such a unit is known only because it failed, whenever the looking stopped.
            upper = np.minimum(upper, latest)
        _require_an_end(lower)
        count = np.ones(len(stress))
        if entry is not None:
            # A unit due to enter after the test has stopped is never seen.
            lower = np.where(np.isfinite(upper), np.maximum(lower, entry), lower)
            count = (lower >= entry) * count
        return Records(lower, upper, count, entry, _modes(causes, first), latest=latest)

    def _lives_before(
        self, stress: Stress, entry: Array | None, latest: Array, rows: Array
    ) -> Array:
        """Lives for these rows, given that each ends between its entry and its latest age."""
        theta, ends = self.theta[None], latest[None, rows]
        at_entry = self.model.log_survival_to_entry(
            theta, stress, None if entry is None else entry[rows]
        )
        chance = -np.expm1(self.model.log_survival(theta, stress, ends) - at_entry)
        drawn = at_entry + np.log1p(-chance * self.rng.random((self.size, len(rows))))
        return np.asarray(np.minimum(_lives(self.model.log_time(theta, stress, drawn)), ends))

    def run_steps(self, units: Units, levels: Array, scheme: FailureSteps) -> Samples:
        """Tests in which the stress moves to the next of ``levels`` at a failure count."""
        if units.entry is not None and units.entry.any():
            raise ValueError("Steps that change at a failure count cannot have late entries.")
        if len(levels) != len(scheme.n_failures):
            raise ValueError(
                f"{scheme!r} has {len(scheme.n_failures)} steps, but the test has {len(levels)}."
            )
        first_step = Stress(np.repeat(levels[:1], len(units.rows), axis=0), units.table.names)
        causes = self.model.draw_causes(self.theta[None], first_step, None, self.size, self.rng)
        # The exposure that each unit has left: (n_causes, size, n_units).
        left = np.array([np.where(c.applies, np.exp(c.log_exposure), np.inf) for c in causes])
        scales = np.exp([cause.model.log_scale(cause.theta, levels)[0] for cause in causes])
        removals = scheme.removals or [0] * len(levels)
        require_units(sum(scheme.n_failures) + sum(removals), len(units.rows), scheme)

        running, priority = np.ones(left.shape[1:], dtype=bool), self.rng.random(left.shape[1:])
        lower, upper = np.zeros(running.shape), np.full(running.shape, np.inf)
        first_cause, ends = np.zeros(running.shape, dtype=int), [np.zeros((self.size, 1))]
        for step, n_failures in enumerate(scheme.n_failures):
            scale = scales[:, step, None, None]
            waits = np.where(running, left * scale, np.inf)
            wait = waits.min(axis=0)
            length = nth_smallest(wait, n_failures)
            failing = wait <= length
            lower = np.where(running, ends[-1] + np.minimum(wait, length), lower)
            upper = np.where(failing, lower, upper)
            first_cause = np.where(failing, waits.argmin(axis=0), first_cause)
            running &= ~failing
            if removals[step]:
                running &= ~withdraw(running, priority, removals[step])
            left = left - length / scale
            ends.append(ends[-1] + length)
        records = Records(lower, upper, np.ones(len(units.rows)), None, _modes(causes, first_cause))
        change_times = np.hstack(ends)[:, 1:-1]
        return Samples(units.table.take(units.rows), records, units.rows, levels, change_times)


@dataclass(frozen=True)
class _GroupedRun:
    """Tests in which only the failures are drawn. Each row of ``observed`` is a group of units."""

    truth: Truth
    stress: Stress
    observed: Records

    def can_follow(self, scheme: Schemes) -> bool:
        """Whether the model has a survival at each end of the test.

        A ramp may leave its law's domain sooner, which is no error if every unit has failed by then.
        """
        if not self.stress.varies:
            return True
        for rows, rule in schemes_by_level(scheme, self.stress):
            try:
                self._hazard_by(rows, np.array([[latest_end(rule, self.observed)]]))
            except ValueError:
                return False
        return True

    def run(self, scheme: Schemes) -> tuple[Array, Records]:
        """A batch, and the row behind each of its columns."""
        parts, rules = [], schemes_by_level(scheme, self.stress)
        # How many numbers a level uses depends on the model, so each has a stream of its own.
        for (rows, rule), rng in zip(rules, self.truth.rng.spawn(len(rules)), strict=True):
            parts += self._outcomes(rows, rule, rng)
        return pack(
            Outcomes.joined(parts), self.stress, self.observed.entry, self.truth.size, self._modes
        )

    def _outcomes(self, rows: Array, rule: Scheme, rng: np.random.Generator) -> list[Outcomes]:
        if isinstance(rule, AsObserved):
            return self._as_observed(rows, rng)
        entry = None if self.observed.entry is None else self.observed.entry[rows]
        cohorts = cohort_labels(self.stress.take(rows), entry)
        rows, count = rows[first_rows(cohorts)], np.bincount(cohorts, self.observed.count[rows])
        if isinstance(rule, Readout):
            return self._read_out(rows, count, np.array(rule.times), rng)
        end = np.array([[latest_end(rule)]], dtype=float)
        return self._watch(rows, count, end, getattr(rule, "n_failures", None), rng)

    def _as_observed(self, rows: Array, rng: np.random.Generator) -> list[Outcomes]:
        """The outcomes under ``AsObserved``, for rows in which every failure stands alone."""
        departures, of_readouts = Departures(self.stress, self.observed, rows), rng.spawn(1)[0]
        ends = departures.draw_ends(self.truth.size, rng)
        failures, survivors = self._watch(rows, self.observed.count[rows], ends, None, rng)
        group = np.searchsorted(rows, failures.row)
        seen = departures.as_seen(group, failures.lower, ends[failures.member, group], of_readouts)
        return [failures._replace(lower=seen[0], upper=seen[1]), survivors]

    def _watch(
        self, rows: Array, count: Array, end: Array, last: int | None, rng: np.random.Generator
    ) -> list[Outcomes]:
        """The exact failures and the survivors, at ``end`` or at failure number ``last``.

        ``end`` broadcasts to (n_members, len(rows)).
        """
        shape = self.truth.size, len(rows)
        limit = np.broadcast_to(self._hazard_by(rows, end), shape)
        ends, most = np.broadcast_to(end, shape), last or np.inf
        n_expected = min(-np.expm1(-np.maximum(limit[0], 0.0)) @ count, most)
        require_simulable(n_expected)
        if len(self._causes) > 1 and n_expected >= _SHARE_WORTH_DRAWING_ALL * count.sum():
            member, group, lives, causes = self._failures_among_all(rows, count, ends, rng)
        else:
            member, group, hazard, mark = first_failures(count, limit, most, rng)
            lives = self._time_of_hazard(rows[group], hazard, ends[member, group])
            causes = self._draw_modes(rows[group], lives, mark)
        if last is not None:
            require_units(int(last), int(count.sum()), f"Stopping at failure {last}")
            ranks = ranks_within(member)
            by_member = np.full((shape[0], max(ranks.max(initial=0) + 1, int(last))), np.inf)
            by_member[member, ranks] = lives
            end = np.minimum(end, nth_smallest(by_member, last))
            seen = lives <= end[member, 0]
            member, group, lives, causes = member[seen], group[seen], lives[seen], causes[seen]
        _require_an_end(lives)
        failures = Outcomes(member, rows[group], lives, lives, np.ones(len(lives)), causes)
        n_failed = np.bincount(member * len(rows) + group, minlength=limit.size).reshape(shape)
        return [failures, self._survivors(rows, count - n_failed, end)]

    def _failures_among_all(
        self, rows: Array, count: Array, ends: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array, Array]:
        """Each failure's test, group, time and cause, from a life for every unit."""
        group = np.repeat(np.arange(len(rows)), count.astype(int))
        stress, entry = self.stress.take(rows[group]), self._entry[rows[group]]
        lives, _, first = replace(self.truth, rng=rng).draw_lives(stress, entry, float(ends.max()))
        lives = np.maximum(lives, entry)
        member, unit = failing = np.nonzero(lives <= ends[:, group])
        return member, group[unit], lives[failing], first[failing]

    def _read_out(
        self, rows: Array, count: Array, times: Array, rng: np.random.Generator
    ) -> list[Outcomes]:
        """Multinomial counts: at each readout, a binomial share of the units that still worked."""
        hazards = np.maximum(self._hazard_by(rows, times[:, None]), 0.0)
        # A hazard that has overflowed leaves no units, so any later one may as well be zero.
        rises = np.maximum(np.nan_to_num(np.diff(hazards, axis=0, prepend=0.0)), 0.0)
        working, parts = np.tile(count, (self.truth.size, 1)), []
        for before, time, rise in zip([0.0, *times[:-1]], times, rises, strict=True):
            failing = number_failing(working, rise, rng)
            lower = np.maximum(before, self._entry[rows])
            parts.append(Outcomes.censored(rows, lower, time, failing))
            working = working - failing
        return [*parts, self._survivors(rows, working, times[-1:])]

    def _survivors(self, rows: Array, count: Array, end: Array) -> Outcomes:
        # A unit due to enter after the test has stopped is never seen.
        return Outcomes.censored(rows, end, np.inf, count * (end >= self._entry[rows]))

    def _hazard_by(self, rows: Array, times: Array) -> Array:
        """The cumulative hazard since entry, at times that broadcast to (any, len(rows))."""
        times, rows = np.broadcast_arrays(times, rows)
        hazard, finite = np.full(times.shape, np.inf), np.isfinite(times)
        if finite.any():
            model, theta, rows = self.truth.model, self.truth.theta[None], rows[finite]
            log_survival = model.log_survival(theta, self.stress.take(rows), times[finite][None])
            hazard[finite] = self._log_survival_to_entry[rows] - log_survival[0]
        return hazard

    def _time_of_hazard(self, rows: Array, hazard: Array, end: Array) -> Array:
        """When each unit reaches a cumulative hazard since entry, which it does by its ``end``."""
        if not len(rows):
            return np.empty(0)
        stress, until = self.stress.take(rows), float(end.max())
        log_survival = (self._log_survival_to_entry[rows] - hazard)[None]

        def by_each_cause(share: Array) -> list[Array]:
            return [
                one.log_time_of_exposure(
                    part, stress, one.log_exposure_at(part, stress, share), until
                )
                for one, part, *_ in self._causes
            ]

        log_time = np.max(by_each_cause(log_survival), axis=0)
        if len(self._causes) > 1:
            # Mixed or in series, the causes reach it between these times.
            low = np.min(by_each_cause(log_survival / len(self._causes)), axis=0)
            model, theta, log_end = self.truth.model, self.truth.theta[None], np.log(end)
            log_time = solve_for_log_time(
                lambda guess: -model.margin(theta, stress, np.exp(guess), log_survival),
                np.minimum(low, log_end),
                np.minimum(log_time, log_end),
            )
        return np.minimum(np.maximum(_lives(log_time[0]), self._entry[rows]), end)

    def _draw_modes(self, rows: Array, lives: Array, uniform: Array) -> Array:
        """A cause for each failure, whose mode is drawn in proportion to its likelihood then."""
        if self._modes is None or not len(rows):
            return np.zeros(len(rows), dtype=int)
        model, theta, stress = self.truth.model, self.truth.theta[None], self.stress.take(rows)
        failures, logs = Records(lives, lives, np.ones(len(lives))), []
        distinct = first_rows(label_rows([self._modes]))
        for index in distinct:
            of_mode = replace(failures, mode=self._modes[[index]].repeat(len(lives)))
            logs.append(model.row_terms(theta, stress, of_mode).values[0])
        shares = np.exp(logs - np.max(logs, axis=0)).cumsum(axis=0)
        return np.asarray(distinct[(uniform * shares[-1] > shares[:-1]).sum(axis=0)])

    @cached_property
    def _causes(self) -> list[Cause]:
        """The model's ways to fail. Their draws go unused."""
        truth, one_row = self.truth, self.stress.repeated(1)
        return truth.model.draw_causes(truth.theta[None], one_row, None, 1, truth.rng)

    @cached_property
    def _modes(self) -> Array | None:
        """The mode of each cause."""
        return _modes(self._causes, np.arange(len(self._causes)))

    @cached_property
    def _entry(self) -> Array:
        return np.zeros(len(self.stress)) if self.observed.entry is None else self.observed.entry

    @cached_property
    def _log_survival_to_entry(self) -> Array:
        theta = self.truth.theta[None]
        return np.asarray(
            self.truth.model.log_survival_to_entry(theta, self.stress, self.observed.entry)[0]
        )


def shared_steps(stress: Stress) -> tuple[int, StressProfile]:
    """The column in which every unit follows the same steps, and those steps."""
    cells = enumerate(stress.cells(0))
    profiles = [(column, cell) for column, cell in cells if isinstance(cell, StressProfile)]
    if stress.level.any() or len(profiles) != 1 or profiles[0][1].kind != "steps":
        raise ValueError("This needs every unit on the same StressProfile.steps, in one stress.")
    return profiles[0]


def _lives(log_lives: Array) -> Array:
    return np.asarray(np.exp(np.clip(log_lives, -_MAX_LOG_LIFE, _MAX_LOG_LIFE)))


def _require_an_end(times: Array) -> None:
    if (times >= np.exp(_MAX_LOG_LIFE)).any():
        raise ValueError("Some simulated units never fail, so the test needs a time limit.")


def _modes(causes: list[Cause], first: Array) -> Array | None:
    if causes[0].mode is None:
        return None
    return np.asarray(np.array([cause.mode for cause in causes], dtype=object)[first])

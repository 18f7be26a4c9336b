"""The ways in which a degradation plan may give less than its large-sample figures promise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skalt._doubts import Doubt, Topic
from skalt._exceptions import Option
from skalt.analysis.parallel import quietly
from skalt.analysis.quantities import target_of
from skalt.model.degradation.simulation import simulated_readings
from skalt.model.solver import maximise
from skalt.planning.degradation.problem import DegradationProblem
from skalt.planning.degradation.values import Cells

_FIRST_TESTS, _FEWEST_TESTS, _MOST_TESTS = 20, 50, 200
# The simulated readings that take a few seconds to fit, by the number of random effects.
_READINGS = (2_000_000, 400_000, 40_000, 20_000)
_MOST_OVERRUN = 8  # a test that would take so many times as long is not rehearsed
_READINGS_AT_ONCE = 200_000
_MAX_ITER = 30  # a fit that is still climbing from the truth by then counts as no estimate
_SETTLED = 1e-4  # a gain in log-likelihood
_HIGH_RISK, _HOPELESS_RISK = 0.05, 0.3
_MUCH_WIDER = 1.2  # a ratio of spreads, which chance seldom gives
_FAR_PAST = 3.0  # times the change that fails a unit
_SMALL_CHANGE = 0.1  # of that change


class Rehearsal(NamedTuple):
    """What simulated tests gave: the root mean square error of log life, and the share with none."""

    spread: float
    no_estimate: float
    n_tests: int  # 0 if the test is too large, and the figures are then NaN

    def falls_short_of(self, standard_error: float) -> bool:
        return self.no_estimate > _HIGH_RISK or self.spread > _MUCH_WIDER * standard_error


def rehearse(problem: DegradationProblem, cells: Cells) -> Rehearsal:
    """The tests are fitted together and from the truth, which is far quicker than one by one."""
    values, rng = problem.values, np.random.default_rng(0)
    model, target = values.model, target_of(problem.quantity, values.as_model())
    cell, plan = values.readings(cells, problem.times)
    usual = _READINGS[model.process.n_effects]
    n_tests = int(np.clip(usual // len(plan), _FEWEST_TESTS, _MOST_TESTS))
    if n_tests * len(plan) > _MOST_OVERRUN * usual:
        return Rehearsal(np.nan, np.nan, 0)
    stress, logs = values.stress(cells.points).take(cell), np.empty(0)
    most_at_once = max(_READINGS_AT_ONCE // len(plan), 1)
    with quietly():
        while len(logs) < n_tests:
            size = min(n_tests - len(logs) if len(logs) else _FIRST_TESTS, most_at_once)
            drawn = simulated_readings(model, values.theta, stress, plan, size, rng)
            starts = np.tile(values.theta, (size, 1))
            likelihood = model.likelihood(stress, drawn)
            ends = maximise(likelihood, starts, tol=_SETTLED / likelihood.scale, max_iter=_MAX_ITER)
            estimates = np.where(ends.converged[:, None], ends.theta, values.theta)
            found = target.working(model, estimates)[:, 0]
            logs = np.append(logs, np.where(ends.converged, found, np.nan))
            # Fits that fail are slow, and so many of them already condemn the plan.
            if len(logs) >= _FIRST_TESTS and np.isfinite(logs).mean() < 1 - _HOPELESS_RISK:
                break
    errors = logs[np.isfinite(logs)] - target.value(model, values.theta)
    spread = np.sqrt(np.mean(errors**2)) if len(errors) else np.inf
    return Rehearsal(float(spread), 1 - len(errors) / len(logs), len(logs))


def doubts_about(
    problem: DegradationProblem, cells: Cells, standard_error: float, rehearsal: Rehearsal
) -> Iterator[Doubt]:
    values, remedy = problem.values, "Use more units, later readouts or a higher stress."
    if not rehearsal.n_tests:
        yield Topic.PLAN.doubt(
            "This test is too large to simulate quickly, so its standard error is unchecked, and its "
            "chance of no estimate unknown. Try ",
            Option("simulate", in_python="plan.simulate()"),
            ".",
        )
    elif rehearsal.no_estimate > _HIGH_RISK:
        yield Topic.PLAN.doubt(
            f"{rehearsal.no_estimate:.0%} of {rehearsal.n_tests} simulated tests gave no estimate, or a "
            f"life of zero or infinity, so the standard error means little. {remedy}"
        )
    elif rehearsal.falls_short_of(standard_error):
        yield Topic.PLAN.doubt(
            f"The large-sample standard error of {standard_error:.3g} is too hopeful for this test: "
            f"{rehearsal.n_tests} simulated tests gave {rehearsal.spread:.3g}. {remedy}"
        )

    # The model holds at any size of change, and the search makes the most of that. A real path may not.
    fit, aged = values.fit, cells.times > 0
    seen = fit.path(values.stress(cells.points[aged]), cells.times[aged]).diagonal()
    changes = np.abs(seen - fit.initial)
    to_fail = abs(fit.threshold - fit.initial)
    has_seen = np.isfinite(fit.model.largest_change)
    if changes.max() > _FAR_PAST * max(to_fail, fit.model.largest_change if has_seen else 0):
        yield Topic.PLAN.doubt(
            f"The plan expects a reading of {seen[changes.argmax()]:.3g}, far past the threshold of "
            f"{fit.threshold:.4g}, and its precision rests on the path holding that far. If it may "
            "not, lower ",
            Option("max_stress"),
            " or end the readouts sooner.",
        )
    is_from_zero = fit.model.process.is_relative and fit.initial == 0
    if is_from_zero and changes.min() < _SMALL_CHANGE * to_fail:
        yield Topic.PLAN.doubt(
            f"The plan expects a reading of only {seen[changes.argmin()]:.3g}, and under relative "
            "errors takes that to be as precise, in proportion, as a large one. If your instrument "
            "cannot do that, raise ",
            Option("min_stress"),
            ".",
        )

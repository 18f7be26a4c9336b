"""The chance that a planned test shows a requirement, by simulating the test and its default bound."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from skalt._doubts import Topic, warn
from skalt._exceptions import InputError, Option
from skalt._typing import Array, Seed
from skalt.analysis.parallel import quietly, run_in_chunks, seed_from
from skalt.analysis.quantities import Quantity, StressForLife, target_of
from skalt.analysis.requirement import Requirement
from skalt.analysis.targets import Target
from skalt.bounds.looks import MOST_LOOKS, Look
from skalt.data.schemes import Readout, Scheme, latest_end
from skalt.data.validation import as_generator, probability, whole_number
from skalt.estimators.wrapped import Unwrapped
from skalt.planning.search import UnmetDemandError
from skalt.planning.trials import Judge, Trial
from skalt.planning.values import Values

#: So many tests give a chance to within 2 points, 19 times in 20.
N_TESTS = 2500
_N_SLOW_TESTS = 200
_MOST_AT_ONCE, _ROWS_AT_ONCE = 1250, 200_000


@dataclass(frozen=True)
class Goal:
    """A requirement, and the looks at which it is to be judged. ``last`` is the last of those."""

    requirement: Requirement
    last: Look

    @classmethod
    def of(
        cls, require: Any, values: Values[Any], quantity: Quantity | None, level: float, looks: int
    ) -> Self:
        """A requirement in words is about the use condition of the plan's ``quantity``."""
        n_looks = whole_number(looks, "looks", limit=MOST_LOOKS)
        last = Look(n_looks, n_looks, probability(level, "level"))
        if last.overall < 0.5:
            raise InputError(Option("level"), f" is a confidence, such as 0.95, not {level:g}.")
        if isinstance(require, Requirement):
            return cls(require, last)
        use = getattr(quantity, "use", getattr(quantity, "at", None))
        if use is None or isinstance(quantity, StressForLife):
            raise ValueError(
                "A requirement is about a use condition, and this plan names none. Plan for a "
                "quantity such as Quantile(0.1, at=55)."
            )
        size = getattr(quantity, "size", 1.0)
        return cls(Requirement.read(require, use, values.time_unit, size), last)

    @property
    def sign(self) -> float:
        """That of a move in the quantity which makes the requirement easier to show."""
        return 1.0 if self.requirement.side == "lower" else -1.0

    def target_in(self, truth: Unwrapped) -> tuple[Target, float]:
        """Its quantity, and the working value that a bound must clear."""
        with quietly():  # the plan's own quantity has given any doubt about the use
            target = target_of(self.requirement.quantity, truth)
        return target, float(target.scale.to_working(np.array(self.requirement.value)))

    def margins(self, values: Values[Any], sets: Array) -> Array:
        """By how much the requirement holds under each set of parameters, on the working scale."""
        target, value = self.target_in(values.as_model())
        with np.errstate(all="ignore"):
            return np.asarray(self.sign * (target.working(values.model, sets)[:, 0] - value))

    def assumed(self, values: Values[Any]) -> float:
        """The quantity under the best guess, in the requirement's own terms."""
        target, _ = self.target_in(values.as_model())
        with np.errstate(all="ignore"):
            working = np.array(target.value(values.model, values.theta))
        return self.requirement.stated(float(target.scale.to_user(working)))

    def require_reachable(self, values: Values[Any], chance: float | None = None) -> None:
        """No test shows what is false, except by its own error."""
        if not self.margins(values, values.theta[None])[0] > 0:
            unit = self.requirement.unit
            figure = f"{self.assumed(values):,.6g}{'' if unit in ('', '%') else ' '}{unit}"
            raise UnmetDemandError(
                f"{self.requirement.text} does not hold under the planning values, which give {figure}. "
                "That is the best that any test could show. Ask for less, or check the planning values."
            )
        share = np.mean(self.margins(values, values.plausible) > 0)
        if chance is not None and chance >= share:
            raise UnmetDemandError(
                f"{self.requirement.text} holds under only {share:.0%} of the plausible values, so "
                "that is the best chance that any test can have. Ask for a lower ",
                Option("chance"),
                ".",
            )

    def rough_chance(self, margins: Array, standard_error: float) -> float:
        """By large-sample theory."""
        return float(ndtr(margins / standard_error - ndtri(self.last.level)).mean())


class Aim(NamedTuple):
    """What a plan was made to show, and its chance of having done so by each look to come."""

    goal: Goal
    seed: int
    chances: Array
    wanted: float | None = None  # the chance that it was sized for


def fixed_seed(random_state: Seed) -> int:
    """One that every plan of a search can use, so that a larger test seldom does worse by luck."""
    generator = as_generator(random_state)
    return int(random_state if isinstance(random_state, int) else generator.integers(2**32))


def look_times(scheme: Scheme, n_looks: int) -> Array:
    """Even times, or the readouts that are nearest to them."""
    if np.isinf(end := latest_end(scheme)) and n_looks > 1:
        raise InputError(Option("looks"), " needs a test with a time limit.")
    even = end * np.arange(1, n_looks + 1) / n_looks
    if not isinstance(scheme, Readout):
        return even
    readouts = np.array(scheme.times)
    if n_looks > len(readouts):
        reason = f" is too many: a test with {len(readouts)} readouts has at most that many looks."
        raise InputError(Option("looks", n_looks), reason)
    # Each is later than the one before, and leaves enough readouts for those to come.
    skipped = np.abs(readouts - even[:, None]).argmin(axis=1) - np.arange(n_looks)
    skipped = np.clip(np.maximum.accumulate(skipped), 0, len(readouts) - n_looks)
    return np.asarray(readouts[skipped + np.arange(n_looks)])


def growth_for(goal: Goal, reached: float, wanted: float) -> float:
    """About the factor on a test's units that takes it from one chance to another."""
    now, then = ndtri(goal.last.level) + ndtri(np.clip([reached, wanted], 0.2, 0.995))
    return float(np.clip((then / now) ** 2, 1, 4)) if now > 0 else 2.0


def chances_by_look(
    trial: Trial, goal: Goal, sets: Array, times: Array, n_tests: int, random_state: Seed
) -> Array:
    """The share of runs that have shown the requirement by each look.

    The ``times`` are those of the last so many looks, and the ``sets`` take turns as the truth.
    """
    (target, value), seed = goal.target_in(trial.truth), seed_from(random_state)
    roots = goal.sign * ndtri([look.level for look in goal.last.all[-len(times) :]])
    with quietly():
        judge = trial.for_verdicts(goal.requirement.quantity, target, roots, times)
    if judge.is_slow and n_tests > _N_SLOW_TESTS:
        n_tests = _N_SLOW_TESTS
        text = (
            f"Each of these tests needs a whole analysis, so only {n_tests} were simulated, and the "
            f"chance is good to about {100 / np.sqrt(n_tests):.0f} points."
        )
        warn(Topic.PLAN.doubt(text), stacklevel=4)
    size = int(np.clip(_ROWS_AT_ONCE // trial.n_rows, 1, _MOST_AT_ONCE))
    work = partial(_shown, trial, judge, value, sets, times)
    shown = np.concatenate(run_in_chunks(work, n_tests, size, seed, 1, "tests"))
    return np.asarray(np.logical_or.accumulate(shown, axis=1).mean(axis=0))


def _shown(
    trial: Trial,
    judge: Judge,
    value: float,
    sets: Array,
    times: Array,
    size: int,
    rng: np.random.Generator,
) -> Array:
    truths = np.resize(rng.permutation(sets), (size, sets.shape[1]))
    runs = enumerate(trial.run(truths, times, rng))
    return np.column_stack([judge(samples, value, look) for look, samples in runs])

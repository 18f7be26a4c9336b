"""Maximum likelihood for one test under one distribution."""

from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import Topic, warn
from skalt._exceptions import Message, NotEstimableError, Option, Spelling
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.estimability import explain_no_maximum, require_finite_estimate
from skalt.model.estimate import Estimate
from skalt.model.exposure_model import ExposureModel
from skalt.model.maxima import find_maxima
from skalt.model.solver import DEFAULT_MAX_ITER, DEFAULT_TOL, Solution, Status, maximise
from skalt.model.starting import may_have_other_peaks, starting_values

_AMPLE_ITERATIONS = 100
_ONLY_LOCAL = Message(
    "This estimate is only a local maximum: the likelihood is higher where a parameter runs to "
    "infinity. Too few units failed in the early steps to tell the effect of stress from the "
    "shape. Fix the shape with ",
    Option("shape", ...),
    ", or treat the result with great caution.",
)
_NO_END_IN_SIGHT = Message(
    "The failures do not thin out before their latest ages, so these right-truncated data cannot tell "
    "how many more would follow, and give no finite estimate. Add the units that have not failed, or "
    "fix the shape with ",
    Option("shape", ...),
    ".",
)


def fit_model(
    model: ExposureModel,
    stress: Stress,
    records: Records,
    tol: float = DEFAULT_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
) -> Estimate:
    """The maximum-likelihood estimate. Raises if there is none, and warns if it was not reached."""
    likelihood = model.likelihood(stress, records)
    require_finite_estimate(model.family, likelihood, stress, records)
    start, n_steps = starting_values(model.family, likelihood, stress, records, max_iter)
    solution = maximise(likelihood, start[None], tol=tol, max_iter=max_iter - n_steps)
    solution.n_iter[0] = max(solution.n_iter[0] + n_steps, 1)
    if max_iter >= _AMPLE_ITERATIONS and may_have_other_peaks(model.family, stress, records):
        maxima = find_maxima(Solution.joined([solution, model.peaks(stress, records, start)]))
        if maxima.is_higher_elsewhere:
            warn(Topic.RIVAL.doubt(_ONLY_LOCAL), ConvergenceWarning, stacklevel=4)
        if maxima.exist:
            solution = maxima.best
    status = Status(solution.status[0])
    # With profiles, readouts or truncation, a parameter can run to infinity so slowly that the solver
    # uses up its iterations first. If it had plenty, that means that there is no maximum.
    out_of_steps = status == Status.OUT_OF_ITERATIONS and max_iter >= _AMPLE_ITERATIONS
    crept_away = out_of_steps and (
        stress.varies or records.has_readouts or records.latest is not None
    )
    if status in (Status.FLAT, Status.UNBOUNDED) or crept_away:
        cause = explain_no_maximum(status, stress)
        raise NotEstimableError(cause if records.latest is None else _NO_END_IN_SIGHT)
    if status != Status.CONVERGED:
        warn_not_converged(status, max_iter)
    return Estimate.of_member(solution, 0, records)


def warn_not_converged(status: int, max_iter: int) -> None:
    cause = Message("no step improved the likelihood; check the data and the law")
    if status == Status.OUT_OF_ITERATIONS:
        cause = Message(
            Spelling(f"it reached max_iter={max_iter}; raise that", "it took too many steps")
        )
    message = Message("The fit did not converge: ", cause, ". Its estimates should not be used.")
    warn(Topic.NO_ESTIMATE.doubt(message), ConvergenceWarning, stacklevel=5)

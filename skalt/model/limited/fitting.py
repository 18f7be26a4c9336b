"""Maximum likelihood for one test in which only some units can fail."""

from dataclasses import replace

from sklearn.exceptions import ConvergenceWarning

from skalt._doubts import Topic, warn
from skalt._exceptions import Message, NotEstimableError, Option
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.model.estimability import require_finite_estimate
from skalt.model.estimate import Estimate
from skalt.model.fitting import warn_not_converged
from skalt.model.limited.model import LimitedFailureModel
from skalt.model.maxima import find_maxima
from skalt.model.solver import Status
from skalt.model.starting import starting_values

_NO_MAXIMUM = Message(
    "With the survivors free to be immune, the failures alone must fix the law and the shape, and "
    "they are too few. Fix the shape with ",
    Option("shape", ...),
    ", assume the law, or fit without ",
    Option("limited_failure"),
    ".",
)


def fit_limited(
    model: LimitedFailureModel, stress: Stress, records: Records, tol: float, max_iter: int
) -> Estimate:
    """The highest regular maximum. Raises if there is none, and warns if it is only a local one."""
    family, plain = model.susceptible.family, model.susceptible.likelihood(stress, records)
    require_finite_estimate(family, plain, stress, records)
    start = starting_values(family, plain, stress, records, max_iter)[0]
    ends = model.search(stress, records, start, tol, max_iter)
    maxima = find_maxima(ends)
    if (ends.status == Status.OUT_OF_ITERATIONS).all():
        warn_not_converged(Status.OUT_OF_ITERATIONS, max_iter)
    elif not maxima.exist:
        raise NotEstimableError("The data give no finite estimate. ", _NO_MAXIMUM)
    elif maxima.is_higher_elsewhere:
        finding = "This estimate is only a local maximum: the likelihood is higher at infinity. "
        warn(Topic.NO_ESTIMATE.doubt(finding, _NO_MAXIMUM), ConvergenceWarning, stacklevel=4)
    others = tuple(maxima.regular.theta[1:])
    return replace(Estimate.of_member(maxima.best, 0, records), other_maxima=others)

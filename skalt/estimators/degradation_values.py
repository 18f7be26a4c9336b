"""A ``DegradationALT`` made from given values, and not from data."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from skalt._exceptions import InputError, Option
from skalt.data.validation import finite_number, one_of, positive_number, probability
from skalt.estimators.given_values import assume, planning_design, read_line
from skalt.model.degradation.increments import WANDERS
from skalt.model.degradation.model import DegradationModel, crossing_of
from skalt.model.degradation.paths import Path, has_order, resolve_path
from skalt.model.degradation.process import EFFECTS, Process

#: Quadrature nodes, by the number of random effects, where there are no data to choose them by.
NODES_TO_PLAN = {0: 1, 1: 9, 2: 9, 3: 5}


class FromParameters:
    """Gives ``DegradationALT`` its ``from_parameters``."""

    @classmethod
    def from_parameters(
        cls,
        path: str | Path = "linear",
        law: Any = "linear",
        *,
        intercept: float,
        coef: ArrayLike = (),
        initial: float,
        sigma: float,
        threshold: float | None = None,
        retention: float | None = None,
        exponent: float = 1.0,
        asymptote: float | None = None,
        order: float | None = None,
        errors: str = "additive",
        process: str | None = None,
        rate_sd: float | None = None,
        initial_sd: float | None = None,
        asymptote_sd: float | None = None,
        batch_share: float | None = None,
        known: Sequence[str] = (),
    ) -> Self:
        """A model with given values, for prediction, simulation and planning.

        The values have the names of the rows of :meth:`summary`. With any of the three standard
        deviations, or a process, the measurements are repeated, and otherwise they are destructive.

        Parameters
        ----------
        path : str or Path, default="linear"
            The path, as for the constructor. It moves towards the threshold.
        law : str, Law, callable, list or dict, default="linear"
            The life-stress laws, as for the constructor.
        intercept : float
            The log time scale where every column is 0.
        coef : float or array-like of shape (n_columns,), default=()
            The coefficients of the log time scale. A :class:`skalt.laws.Known` law takes none.
        initial : float
            The value when new.
        sigma : float
            The standard deviation of a reading about its path, or of its log if errors are relative.
        threshold, retention : float, optional
            Where a unit has failed, as for the constructor. Give one of them.
        exponent : float, default=1.0
            The exponent γ.
        asymptote : float, optional
            The size of the whole change, for a path that levels off.
        order : float, optional
            The order, for the kinetic path.
        errors : {"additive", "relative"}, default="additive"
            Errors are normal on the value, or on its log.
        process : {"wiener", "gamma"}, optional
            As for the constructor. Every unit then starts from ``initial``, and only rates can differ.
        rate_sd, initial_sd, asymptote_sd : float, optional
            The standard deviations between units of log rate, the initial value and log asymptote.
            They are independent here, but an analysis estimates how they go together.
        batch_share : float, optional
            For destructive measurements: the share of the errors' variance that a batch has in common.
        known : sequence of {"initial", "exponent", "order"}, default=()
            What the analysis will take as given. Plans and simulation studies estimate all the rest.

        Returns
        -------
        model : DegradationALT
            Ready to predict. Its covariance and log-likelihood are NaN.
        """
        shape, line = resolve_path(path), read_line(intercept, coef)
        fixed = {
            one_of(name, "known", ["initial", "exponent", "order"])
            for name in ([known] if isinstance(known, str) else known)
        }
        initial, exponent = finite_number(initial, "initial"), positive_number(exponent, "exponent")
        is_relative = one_of(errors, "errors", ["additive", "relative"]) == "relative"
        limit = _limit(initial, threshold, retention)
        is_known_zero = initial == 0 and "initial" in fixed
        if is_relative and not (limit > 0 and (initial > 0 or is_known_zero)):
            raise ValueError(
                "Relative errors need values above 0. For a drift from exactly 0, give known='initial'."
            )
        direction, size = float(np.sign(limit - initial)), abs(limit - initial)
        span = _span(shape, asymptote, asymptote_sd, direction)
        if has_order(shape) != (order is not None):
            raise ValueError("The kinetic path needs an order, and no other path has one.")
        if order is not None:
            span = finite_number(order, "order")
        if process is not None:
            fixed.add("initial")
            if is_relative or (initial_sd, asymptote_sd, batch_share) != (None, None, None):
                raise ValueError("A process is given by sigma and rate_sd alone.")
        spreads = {
            name: positive_number(value, f"{name}_sd")
            for name, value in zip(EFFECTS, (rate_sd, initial_sd, asymptote_sd), strict=True)
            if value is not None
        }
        if spreads and batch_share is not None:
            raise ValueError(
                "batch_share is for destructive measurements, which have no unit effects."
            )
        built = Process(
            path=shape,
            direction=direction,
            n_columns=len(line),
            size=size,
            unit_progress=_progress_to(shape, limit, initial, span, direction),
            is_relative=is_relative,
            fixed_initial=initial if "initial" in fixed else None,
            fixed_exponent=exponent if "exponent" in fixed else None,
            random=tuple(spreads),
            has_batches=batch_share is not None,
            origin=initial,
            fixed_order=order if "order" in fixed else None,
            wander=None if process is None else one_of(process, "process", WANDERS),
        )
        own = {
            "initial": 0.0,  # it is counted from the origin
            "asymptote": np.log(span / size) if shape.has_span else np.nan,
            "order": span,
            "exponent": np.log(exponent),
            "sigma": np.log(positive_number(sigma, "sigma") / built.unit_of_sigma),
        }
        if batch_share is not None:
            own["batch_share"] = np.arctanh(np.sqrt(probability(batch_share, "batch_share")))
        line = line + np.eye(len(line))[0] * np.log(built.unit_progress) / exponent
        design = planning_design(law, len(line) - 1)
        crossing = crossing_of(built, threshold, retention)
        estimator = cast(Any, cls)(
            path,
            law,
            threshold=threshold,
            retention=retention,
            exponent=built.fixed_exponent,
            initial=built.fixed_initial,
            errors=errors,
            random=built.random or (() if process else ("rate",)),
            process=process,
            order=built.fixed_order,
        )
        theta = np.append(line, _own_parameters(built, own, spreads))
        assume(estimator, DegradationModel(design, crossing, NODES_TO_PLAN[len(spreads)]), theta)
        return cast(Self, estimator)


def _limit(initial: float, threshold: float | None, retention: float | None) -> float:
    if (threshold is None) == (retention is None):
        raise InputError("Give either ", Option("threshold"), " or ", Option("retention"), ".")
    if threshold is not None:
        limit = finite_number(threshold, "threshold")
    else:
        limit = initial * positive_number(retention, "retention")
    if limit == initial:
        raise ValueError(f"The threshold must differ from the initial value, {initial:g}.")
    return limit


def _span(path: Path, asymptote: float | None, spread: float | None, direction: float) -> float:
    if not path.has_span:
        if asymptote is not None or spread is not None:
            raise ValueError(f"The {path.name} path has no asymptote.")
        return 1.0
    if asymptote is None:
        raise ValueError(f"The {path.name} path needs asymptote, the size of its whole change.")
    # A fit's ``asymptote_`` has the sign of the change, so that is accepted too.
    span = finite_number(asymptote, "asymptote")
    return positive_number(abs(span) if direction < 0 else span, "asymptote")


def _progress_to(path: Path, limit: float, initial: float, span: float, direction: float) -> float:
    with np.errstate(all="ignore"):
        progress = path.progress_to(np.array(limit), np.array(initial), np.array(span), direction)
    if not 0 < progress < np.inf or (path.is_positive and initial <= 0):
        raise ValueError(
            f"With these values the {path.name} path never goes from {initial:g} to the threshold "
            f"{limit:g}."
        )
    return float(progress)


def _own_parameters(
    process: Process, own: Mapping[str, float], spreads: Mapping[str, float]
) -> list[float]:
    """The part of ``theta`` that follows the coefficients."""
    factor = np.diag(np.array(list(spreads.values())) / process.effect_sizes)
    return [*(own[name] for name in process.names), *factor[np.tril_indices(len(spreads))]]

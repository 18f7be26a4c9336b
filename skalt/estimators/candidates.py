"""The estimators inside a Pipeline or a search that has not been fitted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skalt._exceptions import Message, Option
from skalt._typing import Array
from skalt.estimators.base import LifeEstimator, fit_of
from skalt.estimators.fit import OF_STEPS, OF_TIMES

# The arguments that can change what an estimator's likelihood is of.
_DECISIVE = ("candidates", "change_times", "censor_time", "n_failures", "process")


def last_estimator(template: Any) -> Any:
    """What stands at the end of a Pipeline, or in a search before its parameters are set."""
    *_, last = _layers(template)
    return last


def _layers(template: Any) -> Iterator[Any]:
    """Each Pipeline or search from the outside in, and then what stands at their end."""
    while isinstance(template, Pipeline) or hasattr(template, "refit"):
        yield template
        template = template.steps[-1][1] if isinstance(template, Pipeline) else template.estimator
    yield template


def reads_steps(template: Any) -> bool:
    """Whether the model, or any candidate of a search in it, takes ``X`` for a step table."""
    return any(one._reads_steps for one in _life_estimators(template))


def set_change_times(template: Any, change_times: Array) -> None:
    """Give other change times to every candidate in ``template`` that reads a step table."""
    for estimator in _life_estimators(template):
        if estimator._reads_steps:
            estimator.set_params(change_times=change_times)
    for grid in _grids(template):
        for key in grid:
            if key.rpartition("__")[2] == "change_times":
                grid[key] = [None if one is None else change_times for one in grid[key]]


def cannot_be_compared(kinds: list[str]) -> Message:
    """Why likelihoods of these different things say nothing of which model is better."""
    finding = f"A likelihood of {kinds[0]} cannot be compared with one of {' or '.join(kinds[1:])}."
    if not {OF_STEPS, OF_TIMES} <= set(kinds):
        return Message(finding)
    advice = " If the stress was raised in steps, give every candidate "
    return Message(finding, advice, Option("change_times"), "; if not, leave out the step models.")


def unfair_choice(search: Any, winner: LifeEstimator) -> Message | None:
    """The warning for a fitted search that chose among scores of different likelihoods."""
    kinds = [fit_of(winner).likelihood_of]
    for candidate in _scored_candidates(search):
        kind = fit_of(winner).on_this_test(candidate._likelihood_of)
        if _signature(candidate) != _signature(winner) and kind not in kinds:
            kinds.append(kind)
    if len(kinds) == 1:
        return None
    finding = f"The search's choice of {type(winner).__name__} means nothing. "
    return Message(finding, cannot_be_compared(kinds))


def _scored_candidates(search: Any) -> Iterator[LifeEstimator]:
    """One estimator for each distinct setting of what matters. A grid may hold thousands."""
    results = getattr(search, "cv_results_", {})
    means = [values for key, values in results.items() if key.startswith("mean_test_")]
    settings = {}
    for place, parameters in enumerate(results.get("params", ())):
        decisive = {key: value for key, value in parameters.items() if _is_decisive(key, value)}
        if not all(np.isnan(values[place]) for values in means):
            settings[tuple((key, id(value)) for key, value in decisive.items())] = decisive
    for decisive in settings.values() if len(settings) > 1 else ():
        candidate = last_estimator(
            clone(search.estimator).set_params(**clone(decisive, safe=False))
        )
        if isinstance(candidate, LifeEstimator):
            yield candidate


def _is_decisive(key: str, value: Any) -> bool:
    return hasattr(value, "fit") or key.rpartition("__")[2] in (*_DECISIVE, "steps")


def _signature(estimator: LifeEstimator) -> tuple[Any, ...]:
    return type(estimator), *(repr(getattr(estimator, name, None)) for name in _DECISIVE)


def _life_estimators(template: Any) -> Iterator[LifeEstimator]:
    listed = [one for grid in _grids(template) for values in grid.values() for one in _list(values)]
    for one in map(last_estimator, [template, *listed]):
        if isinstance(one, LifeEstimator):
            yield from one._held


def _grids(template: Any) -> Iterator[dict[str, Any]]:
    """The parameter grids of the searches in ``template``."""
    *wrappers, _ = _layers(template)
    for one in wrappers:
        grids = getattr(one, "param_grid", getattr(one, "param_distributions", ()))
        yield from [grids] if isinstance(grids, dict) else grids


def _list(values: Any) -> list[Any]:
    """A grid's values for one parameter; none for a distribution or an array of numbers."""
    return list(values) if isinstance(values, list | tuple) else []

"""The same estimator with each assumed coefficient a little off, to show what rests on it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from sklearn.base import clone

from skalt.model.design import Design
from skalt.model.laws import (
    Known,
    assumed_value,
    assumption,
    form_of,
    known_coefficients,
    temperature_unit,
)

_ENERGY_ERROR = 0.1  # eV
_RELATIVE_ERROR = 0.15


def with_other_assumptions(estimator: Any, designs: Sequence[Design]) -> Iterator[tuple[str, Any]]:
    """Unfitted copies, each with what it assumes instead. ``designs`` are the estimator's, fitted."""
    laws = dict.fromkeys(pair for design in designs for pair in design.known_laws.items())
    for name, law in laws:
        for coef in _other_coefficients(law):

            def change(one: Any, law: Any = law, coef: list[float] = coef) -> Any:
                # The fitted law may have learnt its unit, which the argument leaves open.
                same = known_coefficients(one) == law.coef and type(one.law) is type(law.law)
                same = same and getattr(one.law, "term", None) == getattr(law.law, "term", None)
                return Known(one.law, coef) if same else one

            words = assumption(name, Known(form_of(law), coef))
            if sum(name == other for other, _ in laws) > 1:  # each mode has its own
                words += f", in place of {assumed_value(law)}"
            yield words, _changed(estimator, change)


def _other_coefficients(law: Any) -> Iterator[list[float]]:
    for place, value in enumerate(law.coef):
        error = _ENERGY_ERROR if temperature_unit(law) else _RELATIVE_ERROR * value
        for other in (value - error, value + error) if error else ():
            yield [*law.coef[:place], round(other, 12), *law.coef[place + 1 :]]


def _changed(value: Any, change: Callable[[Any], Any]) -> Any:
    """An argument with ``change`` applied to everything in it, however deep."""
    if isinstance(value, Mapping):
        return {key: _changed(item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_changed(item, change) for item in value)
    if hasattr(value, "get_params") and not isinstance(value, type):
        return clone(value).set_params(**_changed(value.get_params(deep=False), change))
    return change(value)

"""The table of interval methods: all that the rest of the package knows of them.

Each has a module of its name in this folder, with ``bounds(request)``. Two more functions let a
simulation study judge a method by whether its test rejects the truth, without finding any bound:
``signed_roots(fits)`` for a batch, or ``miss(request, value)`` for one test. Beside the first,
``bounds_in_batch(tests, target, roots)`` gives the bounds that are quick to find, for their width.
The modules are imported on use, so that the command line's help can read this table.
"""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from skalt._exceptions import InputError, Spelling

AUTO = "auto"
#: With fewer failures than this, large-sample bounds are too hopeful.
FEW_FAILURES = 20


@dataclass(frozen=True)
class Method:
    """One way to set bounds."""

    name: str
    title: str
    needs_data: bool = True
    is_large_sample: bool = False  # and so can be too hopeful with few failures
    simulates: bool = False  # and so needs a stopping rule, and is too slow for a band

    @property
    def code(self) -> Any:
        return import_module(f"skalt.bounds.{self.name}")

    @property
    def for_bands(self) -> "Method":
        """The method of the pointwise bands that go with an answer by this one."""
        return ADJUSTED if self.simulates else self


WALD = Method("wald", "Wald", needs_data=False, is_large_sample=True)
LIKELIHOOD_RATIO = Method("likelihood_ratio", "likelihood-ratio", is_large_sample=True)
ADJUSTED = Method("adjusted", "adjusted likelihood-ratio")
EXACT = Method("exact", "exact", needs_data=False)
CALIBRATED = Method("calibrated", "calibrated", simulates=True)
POSTERIOR = Method("posterior", "posterior", needs_data=False)

METHODS = {
    method.name: method
    for method in (WALD, LIKELIHOOD_RATIO, ADJUSTED, EXACT, CALIBRATED, POSTERIOR)
}
METHOD_NAMES = (AUTO, *METHODS)
#: What ``demonstrate`` uses. It needs no fit, so it cannot be asked of one.
DEMONSTRATION = Method("demonstration", "demonstration")


def method_for(
    fit: Any, name: str = AUTO, has_data: bool = True, is_under_usage: bool = False
) -> Method:
    """The method of that name; by default the best for a ``Fit`` that is quick and not random.

    Life under a mission or a mix is not linear in the parameters, and so has no exact bounds.
    """
    is_bayesian = fit.tags.is_bayesian
    if name != AUTO and is_bayesian != (METHODS[name] is POSTERIOR):
        raise InputError(
            Spelling("A BayesianALT", "A fit with --prior"),
            f" has {POSTERIOR.name!r} intervals, and other models do not, so {name!r} does not suit this "
            f"one. Leave the method at {AUTO!r}.",
        )
    if name != AUTO or is_bayesian:
        return METHODS.get(name, POSTERIOR)
    if fit.exact_pivot is not None and fit.exact_pivot.is_shown and not is_under_usage:
        return EXACT
    return ADJUSTED if has_data else WALD

"""An estimate with its bounds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Interval:
    """An estimate with its bounds: numbers for one condition, arrays for several.

    Each parameter is also an attribute, and cannot be changed.

    Parameters
    ----------
    estimate : float or ndarray
        The estimate of the quantity.
    lower, upper : float or ndarray
        The bounds. One that was not asked for, or that the data cannot close, is the end of the
        quantity's range, such as 0 or ``inf``.
    method : str
        The method that was used; never "auto".
    level : float
        The confidence level.
    side : {"both", "lower", "upper"}
        Which bounds were asked for.
    n_failed : int, default=0
        For methods that simulate, the most samples behind any one bound that had no estimate.
    note : str, default=""
        Empty in an ordinary test. Otherwise it says how the default bounds were adjusted for a
        small or irregular one, and whether there are too many parameters for the failures.
    assumed : str, default=""
        Any known law, fixed shape or prior that the bounds take as given.
    by_mode : dict, optional
        In a demonstration over several mechanisms, the interval of each by itself. Their estimated
        failure rates add up to the total; their bounds add up to more than its bound.

    See Also
    --------
    confidence_interval : Make one from a fitted model.
    demonstrate : Make one from a test with few failures or none.
    Bootstrap.interval : Make one from resamples.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
    >>> b10 = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, at=130), side="lower")
    >>> print(b10.method, b10.side, round(b10.lower), b10.upper)
    adjusted lower 14180 inf
    """

    estimate: Any
    lower: Any
    upper: Any
    method: str
    level: float
    side: str
    n_failed: int = 0
    note: str = ""
    assumed: str = ""
    by_mode: Mapping[Any, "Interval"] = field(default_factory=dict, repr=False, hash=False)

"""Life-stress laws."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from skalt._typing import Array
from skalt.data.factors import is_label, level_code
from skalt.data.units import ABSOLUTE_ZERO
from skalt.data.validation import as_numbers, one_of
from skalt.data.words import plural
from skalt.model.wording import listed, named

BOLTZMANN_EV_PER_K = 8.617333262e-5
# No chemical bond is much stronger than this, so a larger energy is in another unit.
_MAX_ENERGY_EV = 10.0
OTHER_COLUMNS = "*"
ENERGY = "activation energy (eV)"


class Law(ABC):
    """Turns one stress into the columns in which log life is linear.

    With η the scale of life at the stress s::

        log η = intercept + coef @ transform(s) + offset(s)

    A subclass needs only :meth:`transform`.

    Attributes
    ----------
    name : str
        What reports call the law; "custom" unless a subclass sets it.
    domain : tuple of float
        The open interval of stresses where the law is defined. A ramp may touch its ends.

    See Also
    --------
    Linear : The simplest law.
    Known : Any law, with assumed coefficients.
    skalt.ALTRegressor : Takes a law for each stress.

    Examples
    --------
    >>> import numpy as np
    >>> import skalt
    >>> class SquareRoot(skalt.laws.Law):
    ...     def transform(self, stress):
    ...         return np.sqrt(stress)
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> skalt.ALTRegressor("weibull", SquareRoot()).fit(X, y).coef_.round(2)
    array([-6.36])
    """

    name: ClassVar[str] = "custom"

    @abstractmethod
    def transform(self, stress: Array) -> Array:
        """The columns in which log life is linear.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        columns : ndarray of shape (n,) or (n, n_columns)
            One column for each coefficient.
        """

    def offset(self, stress: Array) -> Array | None:
        """A term of log life that has no coefficient, if the law has one.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        offset : ndarray of shape (n,) or None
            The term at each stress; None if the law has none.
        """
        return None

    @property
    def domain(self) -> tuple[float, float]:
        """The open interval of stresses where the law is defined. A ramp may touch its ends."""
        return -np.inf, np.inf

    def column_names(self, stress_name: str, n_columns: int) -> list[str]:
        """The rows of ``summary()`` for this law's coefficients.

        Parameters
        ----------
        stress_name : str
            The name of the stress.
        n_columns : int
            The number of columns that :meth:`transform` returns.

        Returns
        -------
        names : list of str
            One for each column.
        """
        if n_columns == 1:
            return [stress_name]
        return [f"{stress_name}[{column}]" for column in range(n_columns)]

    def adapt(self, stress: Array) -> Self:
        """The law to use for a test at these stresses, for laws that learn from them.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The tested values of the stress.

        Returns
        -------
        law : Law
            By default this law itself.
        """
        return self


@dataclass(frozen=True)
class Linear(Law):
    """Log life is linear in the stress.

    With η the scale of life at the stress s::

        log η = intercept + coef · s

    Its name, for ``law=``, is "linear".

    See Also
    --------
    Power : Linear in the log of the stress.
    Quadratic : With curvature.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model = skalt.ALTRegressor("weibull", skalt.laws.Linear()).fit(X, y)
    >>> model.coef_.round(3)
    array([-0.563])
    """

    name = "linear"

    def transform(self, stress: Array) -> Array:
        """The stress itself.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        columns : ndarray of shape (n,)
            The same values.
        """
        return stress


@dataclass(frozen=True)
class Quadratic(Law):
    """Log life is quadratic in the stress.

    With η the scale of life at the stress s::

        log η = intercept + coef[0] · s + coef[1] · s²

    Its name, for ``law=``, is "quadratic".

    See Also
    --------
    Linear : Without the curvature.
    skalt.lack_of_fit_test : Test whether a law fits the levels.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model = skalt.ALTRegressor("weibull", skalt.laws.Quadratic()).fit(X, y)
    >>> model.coef_.round(3)
    array([-0.329, -0.004])
    """

    name = "quadratic"

    def transform(self, stress: Array) -> Array:
        """The stress and its square.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        columns : ndarray of shape (n, 2)
            The stress comes first.
        """
        return np.column_stack([stress, stress**2])

    def column_names(self, stress_name: str, n_columns: int) -> list[str]:
        """The rows of ``summary()`` for the two coefficients.

        Parameters
        ----------
        stress_name : str
            The name of the stress.
        n_columns : int
            The number of columns that :meth:`transform` returns.

        Returns
        -------
        names : list of str
            The name of the stress, and the same followed by "^2".
        """
        return [stress_name, f"{stress_name}^2"]


@dataclass(frozen=True)
class Power(Law):
    """Life is a power of the stress.

    With η the scale of life at the stress s, which must be positive::

        log η = intercept + coef · log(s)

    The coefficient is the exponent, usually negative. Its name, for ``law=``, is "power".

    See Also
    --------
    Linear : Linear in the stress itself.
    Known : Assume the exponent.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model = skalt.ALTRegressor("weibull", skalt.laws.Power()).fit(X, y)
    >>> model.coef_.round(1)
    array([-17.9])
    """

    name = "power"

    def transform(self, stress: Array) -> Array:
        """The log of the stress.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        columns : ndarray of shape (n,)
            Natural logarithms.
        """
        return np.asarray(np.log(stress))

    @property
    def domain(self) -> tuple[float, float]:
        return 0.0, np.inf


#: For each power in a named law: the law, its exponent's letter, what it is of, and life's sign in it.
_NAMED_POWERS = {
    "peck": ("Peck", "n", "humidity", -1),
    "black": ("Black", "n", "current density", -1),
    "coffin_manson": ("Coffin-Manson", "n", "temperature range", -1),
    "range": ("Norris-Landzberg", "n", "temperature range", -1),
    "frequency": ("Norris-Landzberg", "m", "frequency", 1),
}


@dataclass(frozen=True)
class NamedPower(Power):
    """The power law within a named law, whose exponent is quoted as a positive number."""

    term: str

    def __post_init__(self) -> None:
        one_of(self.term, "term", list(_NAMED_POWERS))

    def transform(self, stress: Array) -> Array:
        return self.sign * super().transform(stress)

    @property
    def title(self) -> str:
        return _NAMED_POWERS[self.term][0]

    @property
    def stress(self) -> str:
        return _NAMED_POWERS[self.term][2]

    @property
    def sign(self) -> int:
        return _NAMED_POWERS[self.term][3]

    @property
    def meaning(self) -> str:
        title, letter, stress, sign = _NAMED_POWERS[self.term]
        exponent = f"−{letter}" if sign < 0 else letter
        return f"{title} exponent {letter} (life ∝ {stress}^{exponent})"


@dataclass(frozen=True)
class Reciprocal(Law):
    """Log life is linear in the reciprocal of a positive stress.

    With η the scale of life at the stress s::

        log η = intercept + coef / s

    Its name, for ``law=``, is "reciprocal".

    See Also
    --------
    Arrhenius : The same form for a temperature, with a coefficient in eV.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model = skalt.ALTRegressor("weibull", skalt.laws.Reciprocal()).fit(X, y)
    >>> model.coef_.round()
    array([558.])
    """

    name = "reciprocal"

    def transform(self, stress: Array) -> Array:
        """The reciprocal of the stress.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        columns : ndarray of shape (n,)
            One over each value.
        """
        return np.asarray(1 / stress)

    @property
    def domain(self) -> tuple[float, float]:
        return 0.0, np.inf


@dataclass(frozen=True)
class Arrhenius(Law):
    """Log life is linear in 1 / kT.

    With η the scale of life, T the temperature in kelvin, and k Boltzmann's constant in eV/K::

        log η = intercept + coef / (k T)

    The coefficient is the activation energy in eV. Its name, for ``law=``, is "arrhenius".

    Parameters
    ----------
    unit : {"C", "K", "F"}, optional
        The unit of the temperatures. By default it is the one that
        :func:`skalt.read_life_data` found, or the one in the column's name, or else °C. A warning
        says if the values look like another.

    See Also
    --------
    Eyring : The same life, divided by the temperature.
    Known : Assume the activation energy.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", skalt.laws.Arrhenius("C")).fit(X, y)
    >>> model.coef_.round(3)
    array([0.838])
    """

    unit: str | None = None
    name = "arrhenius"

    def __post_init__(self) -> None:
        if self.unit is not None:
            one_of(self.unit, "unit", list(ABSOLUTE_ZERO))

    def _kelvin(self, stress: Array) -> Array:
        """The temperatures in kelvin."""
        above_zero = stress - self.domain[0]
        return np.asarray(above_zero / 1.8 if self.unit == "F" else above_zero)

    def transform(self, stress: Array) -> Array:
        """The reciprocal of kT.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        columns : ndarray of shape (n,)
            In 1 / eV, from temperatures in the law's unit.
        """
        return np.asarray((1 / BOLTZMANN_EV_PER_K) / self._kelvin(stress))

    @property
    def domain(self) -> tuple[float, float]:
        return ABSOLUTE_ZERO[self.unit or "C"], np.inf


@dataclass(frozen=True)
class Eyring(Arrhenius):
    """Arrhenius life divided by the temperature in kelvin.

    With η the scale of life, T the temperature in kelvin, and k Boltzmann's constant in eV/K::

        log η = intercept + coef / (k T) − log(T)

    The coefficient is in eV. Its name, for ``law=``, is "eyring".

    Parameters
    ----------
    unit : {"C", "K", "F"}, optional
        As for :class:`Arrhenius`.

    See Also
    --------
    Arrhenius : Without the factor 1 / T.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_motorettes()
    >>> model = skalt.ALTRegressor("weibull", skalt.laws.Eyring("C")).fit(X, y)
    >>> model.coef_.round(3)
    array([0.798])
    """

    name = "eyring"

    def offset(self, stress: Array) -> Array:
        """The term of log life that has no coefficient.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        offset : ndarray of shape (n,)
            Minus the log of the temperature in kelvin.
        """
        return np.asarray(-np.log(self._kelvin(stress)))


@dataclass(frozen=True)
class Logit(Law):
    """Log life is linear in the logit of a relative humidity.

    With η the scale of life, and h the humidity as a fraction::

        log η = intercept + coef · log(h / (1 − h))

    Its name, for ``law=``, is "logit".

    Parameters
    ----------
    unit : {"fraction", "percent"}, optional
        By default percent if any tested humidity exceeds 1, and otherwise a fraction.

    See Also
    --------
    Power : Another usual law for humidity.

    Examples
    --------
    >>> import skalt
    >>> percent = [60, 60, 60, 85, 85, 85]
    >>> y = skalt.make_life([2100, 3400, 4800, 260, 410, 620])
    >>> model = skalt.ALTRegressor("weibull", skalt.laws.Logit("percent")).fit(percent, y)
    >>> model.coef_.round(2)
    array([-1.55])
    """

    unit: str | None = None
    name = "logit"

    def __post_init__(self) -> None:
        if self.unit is not None:
            one_of(self.unit, "unit", ["fraction", "percent"])

    def transform(self, stress: Array) -> Array:
        """The logit of the humidity.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        columns : ndarray of shape (n,)
            The values of log(h / (1 − h)), with h as a fraction.
        """
        return np.asarray(np.log(stress / (self.domain[1] - stress)))

    @property
    def domain(self) -> tuple[float, float]:
        return 0.0, 100.0 if self.unit == "percent" else 1.0

    def adapt(self, stress: Array) -> Self:
        """The law with its unit settled.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The tested values of the stress.

        Returns
        -------
        law : Logit
            A copy. If no unit was given, it is percent where any humidity exceeds 1.
        """
        return replace(self, unit=self.unit or ("percent" if stress.max() > 1 else "fraction"))


@dataclass(frozen=True)
class Levels(Law):
    """A free scale for each stress level, and so no prediction between or beyond them.

    With η the scale of life, and the levels counted from 0::

        log η = intercept                 at level 0
        log η = intercept + coef[i − 1]   at level i

    Its name, for ``law=``, is "levels". It also serves a column of labels, such as suppliers.

    Parameters
    ----------
    levels : sequence of float or of str, optional
        The levels; by default those tested, in increasing order or in that of their categories.
        The intercept belongs to the first, and each coefficient is another level's difference
        from it.

    See Also
    --------
    skalt.lack_of_fit_test : Test a law against a free scale at each level.

    Examples
    --------
    >>> import skalt
    >>> X, y = skalt.datasets.load_insulating_fluid()
    >>> model = skalt.ALTRegressor("weibull", skalt.laws.Levels()).fit(X, y)
    >>> model.coef_.round(1)
    array([-2.8, -4.5, -7.2])
    """

    levels: Sequence[float | str] | None = None
    name = "levels"

    def __post_init__(self) -> None:
        if self.levels is not None:
            kind = str if any(map(is_label, self.levels)) else float
            object.__setattr__(self, "levels", tuple(map(kind, self.levels)))

    def transform(self, stress: Array) -> Array:
        """An indicator of each level but the first.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        columns : ndarray of shape (n, n_levels - 1)
            The value is 1 where the stress is at that level, and otherwise 0.
        """
        if self.levels is None:
            raise ValueError("Without data, the levels must be given: skalt.laws.Levels([...]).")
        distance = np.abs(stress[:, None] - np.array(free_levels(self)))
        columns = np.equal(distance.argmin(axis=1)[:, None], np.arange(len(self.levels))) * 1.0
        unknown = np.flatnonzero(~(distance.min(axis=1) <= 1e-9 * np.abs(stress)))
        if len(unknown):
            raise ValueError(
                f"The stress {stress[unknown[0]]:g} is none of the levels {list(self.levels)}. "
                "With no life-stress law there is no prediction at other stresses."
            )
        return np.asarray(columns[:, 1:])

    def column_names(self, stress_name: str, n_columns: int) -> list[str]:
        """The rows of ``summary()`` for the levels after the first.

        Parameters
        ----------
        stress_name : str
            The name of the stress.
        n_columns : int
            The number of columns that :meth:`transform` returns.

        Returns
        -------
        names : list of str
            Each has the form "stress=level".
        """
        words = [one if isinstance(one, str) else f"{one:.12g}" for one in self.levels or ()]
        return [f"{stress_name}={word}" for word in words[1:]]

    def adapt(self, stress: Array) -> Self:
        """The law with its levels settled.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The tested values of the stress.

        Returns
        -------
        law : Levels
            This law if it has levels, and otherwise one with those tested, in increasing order.
        """
        return replace(self, levels=np.unique(stress).tolist()) if self.levels is None else self


@dataclass(frozen=True)
class Random(Law):
    """The column names each unit's lot, and each lot adds one normal draw to log life.

    The scatter of those draws is estimated, as ``lot_sd_``. A prediction is for a new lot, unless its
    condition names a tested one. Only :class:`skalt.ALTRegressor` takes this law.

    Parameters
    ----------
    lots : sequence of float or str, optional
        The lots that were tested. A fit fills these in.
    pooled : bool, default=False
        Whether to take the lots to be alike, and so ignore the column. Any estimator takes that.

    See Also
    --------
    Levels : For groups that are of interest in themselves, such as suppliers.

    Examples
    --------
    >>> import skalt
    >>> skalt.laws.Random()
    Random(lots=(), pooled=False)
    """

    lots: Sequence[float | str] = ()
    pooled: bool = False

    name = "random"

    def transform(self, stress: Array) -> Array:
        """No columns, since no lot has a coefficient of its own.

        Parameters
        ----------
        stress : ndarray of shape (n_rows,)
            A number for each row's lot.

        Returns
        -------
        columns : ndarray of shape (n_rows, 0)
            Empty.
        """
        return np.empty((len(stress), 0))


@dataclass(frozen=True)
class FunctionLaw(Law):
    """A user's function, standing in for ``transform``."""

    function: Callable[[Array], Any]

    def transform(self, stress: Array) -> Array:
        return np.asarray(self.function(stress.copy()), dtype=float)


@dataclass(frozen=True, init=False)
class Known(Law):
    """A law whose coefficients are assumed, so that one stress level is enough.

    The whole of the law becomes an offset of log life, with nothing left to estimate::

        offset(s) = coef @ law.transform(s) + law.offset(s)

    It has no row in ``summary()``, and bounds allow for no doubt about it.

    Parameters
    ----------
    law : str, Law or callable
        As for :class:`skalt.ALTRegressor`.
    coef : float or array-like
        Its coefficients of log life: an activation energy in eV, or a power law's exponent, which
        is negative if stress shortens life.

    See Also
    --------
    skalt.BayesianALT : A prior on a coefficient, which does allow for doubt.
    skalt.demonstrate : Bounds from a test with few failures or none.

    Examples
    --------
    >>> from skalt.laws import Known
    >>> peck = {"celsius": Known("arrhenius", 0.8), "humidity": Known("power", -3)}

    With 0.7 eV assumed, a test at 125 °C alone gives life at 55 °C:

    >>> import skalt
    >>> y = skalt.make_life([310, 620, 880, 1000], event=[1, 1, 1, 0], count=[1, 1, 1, 74])
    >>> model = skalt.ALTRegressor("weibull", Known("arrhenius", 0.7)).fit([125] * 4, y)
    >>> model.predict_quantile(55, 0.1).round(-2)
    array([137400.])
    """

    law: Law
    coef: tuple[float, ...]
    name = "known"

    def __init__(self, law: Any, coef: ArrayLike) -> None:
        form, values = resolve_law(law), as_numbers(np.atleast_1d(coef), "coef")
        if isinstance(form, Known):
            raise ValueError(f"{form!r} is known already, and has no coefficients left to give.")
        if isinstance(form, Random):
            raise ValueError("Random lots have no coefficient that could be known.")
        if not len(values) or not np.isfinite(values).all():
            raise ValueError(f"A known law needs finite coefficients, not {coef!r}.")
        if isinstance(form, Arrhenius) and abs(values[0]) > _MAX_ENERGY_EV:
            raise ValueError(
                f"An activation energy is in eV, and {values[0]:g} is too large for one. Divide kJ/mol "
                "by 96.485, kcal/mol by 23.061, or kelvin by 11,604.5."
            )
        if isinstance(form, NamedPower) and values[0] < 0:
            raise ValueError(f"The {form.meaning} is positive, and not {values[0]:g}.")
        object.__setattr__(self, "law", form)
        object.__setattr__(self, "coef", tuple(values.tolist()))

    def transform(self, stress: Array) -> Array:
        """No columns, since there is nothing to estimate.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        columns : ndarray of shape (n, 0)
            An empty array.
        """
        return np.empty((len(stress), 0))

    def offset(self, stress: Array) -> Array:
        """The law's whole effect on log life.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The values of one stress.

        Returns
        -------
        offset : ndarray of shape (n,)
            The law's columns times the known coefficients, plus any offset of its own.
        """
        columns = np.reshape(self.law.transform(stress), (len(stress), -1))
        if columns.shape[1] != len(self.coef):
            raise ValueError(
                f"The {named(self.law.name)} law has {columns.shape[1]} coefficient(s) here, but "
                f"{len(self.coef)} were given as known."
            )
        own = self.law.offset(stress)
        return np.asarray(columns @ self.coef + (0.0 if own is None else own))

    @property
    def domain(self) -> tuple[float, float]:
        return self.law.domain

    def adapt(self, stress: Array) -> Self:
        """The same coefficients, with the inner law adapted to a test.

        Parameters
        ----------
        stress : ndarray of shape (n,)
            The tested values of the stress.

        Returns
        -------
        law : Known
            A copy.
        """
        return replace(self, law=self.law.adapt(stress))


LAWS: dict[str, type[Law]] = {
    law.name: law
    for law in (Linear, Quadratic, Power, Arrhenius, Eyring, Reciprocal, Logit, Levels, Random)
}


def columns_named_by(law: Mapping[Any, Any]) -> list[str]:
    """The columns that a dict of laws implies: its keys as written, or sorted if all are positions."""
    keys = sorted(law) if all(isinstance(key, int) for key in law) else list(law)
    return [f"x{key}" if isinstance(key, int) else key for key in keys]


def resolve_laws(law: Any, names: Sequence[str], labelled: Collection[int] = ()) -> list[Law]:
    """One law for each stress, from a single law, a list or a dict.

    In a dict, "*" is every other column. Where it says "linear", the ``labelled`` ones get levels.
    """
    if isinstance(law, Mapping):
        law = {f"x{key}" if isinstance(key, int) else key: value for key, value in law.items()}
        if OTHER_COLUMNS in law and OTHER_COLUMNS not in names:
            other = resolve_law(law.pop(OTHER_COLUMNS))
            for place, name in enumerate(names):
                law.setdefault(name, Levels() if place in labelled and other == Linear() else other)
        if unknown := [name for name in law if name not in names]:
            raise ValueError(
                f"law has the keys {unknown}, but the columns of X are {listed(names, 12)}. Give one law "
                "for each column. Behind a Pipeline's transforms, columns are named only after "
                "set_output(transform='pandas')."
            )
        if missing := [name for name in names if name not in law]:
            raise ValueError(
                f"law has the keys {list(law)}, and none for {listed(missing)}: give one law for each "
                "column, or one for all the others under the key '*'."
            )
        law = [law[name] for name in names]
    elif not isinstance(law, list | tuple):
        law = [law] * len(names)
    if len(law) != len(names):
        raise ValueError(f"law lists {len(law)} laws, but X has {len(names)} columns.")
    return [resolve_law(one) for one in law]


def resolve_law(law: Any) -> Law:
    if isinstance(law, type) and issubclass(law, Law):
        law = law()
    if not isinstance(law, Law):
        law = FunctionLaw(law) if callable(law) else LAWS[one_of(law, "law", list(LAWS))]()
    return cast(Law, law)


def point_between(low: float, high: float) -> float:
    """Some stress well inside a domain."""
    if np.isfinite(low) and np.isfinite(high):
        return (low + high) / 2
    return float(np.clip(2.0, low + 1, high - 1))


def point_in_domain(law: Law) -> float:
    """Some stress that a law takes."""
    levels = free_levels(law)
    return levels[0] if levels else point_between(*law.domain)


def form_of(law: Law) -> Law:
    """The law itself, whether its coefficients are known or not."""
    return law.law if isinstance(law, Known) else law


def is_physical(law: Law) -> bool:
    """Whether a law needs the stress itself: shifting the column would change its predictions."""
    return isinstance(form_of(law), Arrhenius | Power | Reciprocal | Logit)


def is_for_a_covariate(law: Law) -> bool:
    """Whether a law says nothing of physics, so that a penalty may shrink it."""
    return isinstance(law, Linear | Levels)


def known_coefficients(law: Law) -> tuple[float, ...]:
    return law.coef if isinstance(law, Known) else ()


def free_levels(law: Law) -> Sequence[float]:
    """The levels at which a law gives life a scale of its own; none for a life-stress law."""
    return [level_code(level) for level in listed_levels(law)]


def level_names(law: Law) -> list[str]:
    """The labels of a law's levels; none unless it is for a factor."""
    return [level for level in listed_levels(law) if isinstance(level, str)]


def listed_levels(law: Law) -> Sequence[float | str]:
    form = form_of(law)
    return (form.levels or ()) if isinstance(form, Levels) else ()


def is_for_lots(law: Law) -> bool:
    """Whether its column names lots, pooled or not."""
    return isinstance(law, Random)


def is_random(law: Law) -> bool:
    """Whether its column names lots that differ at random."""
    return isinstance(law, Random) and not law.pooled


def has_random_lots(law: Any) -> bool:
    """Whether an estimator's ``law``, in any of its forms, gives a column the law "random"."""
    if isinstance(law, Mapping):
        law = list(law.values())
    laws = law if isinstance(law, list | tuple) else [law]
    return any(one == Random.name if isinstance(one, str) else is_random(one) for one in laws)


def tested_lots(law: Law) -> Sequence[float | str]:
    return law.lots if isinstance(law, Random) else ()


def temperature_unit(law: Law) -> str | None:
    """The unit in which a law reads its stress, if that is a temperature."""
    form = form_of(law)
    return (form.unit or "C") if isinstance(form, Arrhenius) else None


def humidity_unit(law: Law) -> str | None:
    """The unit in which a law reads its stress, if that is a relative humidity."""
    form = form_of(law)
    return (form.unit or "fraction") if isinstance(form, Logit) else None


def coefficient_meaning(law: Law) -> str:
    form = form_of(law)
    if isinstance(form, Arrhenius):
        return ENERGY
    if isinstance(form, NamedPower):
        return form.meaning
    return "exponent of the power law" if isinstance(form, Power) else "coefficient of log life"


def assumed_value(law: Law) -> str:
    """A known law's coefficients in words, such as "0.7 eV"; empty for any other law."""
    values = ", ".join(f"{value:.6g}" for value in known_coefficients(law))
    if not values:
        return ""
    if temperature_unit(law):
        return f"{values} eV"
    word = "exponent" if isinstance(form_of(law), Power) else "coefficient"
    return f"{plural(word, len(known_coefficients(law)))} {values}"


def title_of(law: Law) -> str:
    form = form_of(law)
    return form.title if isinstance(form, NamedPower) else named(form.name)


def has_a_positive_exponent(law: Law) -> bool:
    """Whether life falls as a power of the stress, whose exponent is quoted without its sign."""
    return isinstance(form := form_of(law), NamedPower) and form.sign < 0


def lengthens_life(law: Law) -> bool:
    """Whether a higher value of the stress is meant to be the milder one."""
    return isinstance(form := form_of(law), NamedPower) and form.sign > 0


def assumption(stress_name: str, law: Law) -> str:
    stress = "" if stress_name == "x0" else f" of {stress_name}"
    return f"{assumed_value(law)} in the {title_of(law)} law{stress}"


def describe_law(law: Law) -> str:
    if is_for_lots(law):
        return "random lots" if is_random(law) else "pooled lots"
    form, words = form_of(law), f"{title_of(law)} law"
    words += f" of the {form.stress}" if isinstance(form, NamedPower) else ""
    if assumed := assumed_value(law):
        return f"{words} with {assumed} assumed"
    return "a free scale at each level" if free_levels(law) else words


def rival_law(law: Law) -> Law | None:
    """The other law that engineers most often try for the same stress."""
    if type(law) is Arrhenius:
        return Eyring(law.unit)
    return Linear() if isinstance(law, Arrhenius | Power) else None

"""The field's named laws. Each gives laws that exist already to the right columns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from skalt._exceptions import InputError
from skalt.data.column_names import read_name
from skalt.model.laws import Arrhenius, Known, Law, NamedPower

#: For each name, the laws of its stresses in order.
NAMED_LAWS: Mapping[str, tuple[Law, ...]] = {
    "peck": (Arrhenius(), NamedPower("peck")),
    "black": (Arrhenius(), NamedPower("black")),
    "coffin_manson": (NamedPower("coffin_manson"),),
    "norris_landzberg": (NamedPower("range"), NamedPower("frequency"), Arrhenius()),
}
# How a name shows which stress its column is.
_SHOWS: Mapping[Law, Callable[[str], bool]] = {
    Arrhenius(): lambda name: read_name(name).names_temperature,
    NamedPower("peck"): lambda name: read_name(name).names_humidity,
    NamedPower("range"): lambda name: read_name(name).names_temperature_range,
}


def on_columns(name: str, columns: Sequence[Any]) -> dict[Any, Law]:
    """In the order of the law's stresses. A column whose name says which it is may come anywhere."""
    laws, left = NAMED_LAWS[name], list(dict.fromkeys(columns))
    if len(left) != len(laws) or len(columns) != len(laws):
        raise InputError(
            f"The law {name!r} is for {len(laws)} different columns; got {list(columns)}."
        )
    found = {}
    for law in (law for law in laws if law in _SHOWS):
        if len(shown := [column for column in left if _SHOWS[law](str(column))]) == 1:
            found[law] = left.pop(left.index(shown[0]))
    return {found[law] if law in found else left.pop(0): law for law in laws}


def _with_constants(name: str, columns: Sequence[Any], *constants: float | None) -> dict[Any, Law]:
    pairs = zip(on_columns(name, columns).items(), constants, strict=True)
    laws = {column: law if known is None else Known(law, known) for (column, law), known in pairs}
    return {column: laws[column] for column in columns}


def peck(
    temperature: str | int,
    humidity: str | int,
    *,
    activation_energy: float | None = None,
    exponent: float | None = None,
) -> dict[Any, Law]:
    r"""The law of Peck, for corrosion under heat and humidity.

    .. math:: \eta \propto RH^{-n} \exp(E_a / kT)

    Parameters
    ----------
    temperature, humidity : str or int
        The columns of ``X``, by name or position.
    activation_energy : float, optional
        Ea in eV, if it is known. Otherwise it is estimated.
    exponent : float, optional
        The same for n, which is positive.

    Returns
    -------
    law : dict
        A value for ``law=``. Join it with ``|`` to the laws of any other columns.

    See Also
    --------
    Arrhenius, Power, Known : What it is made of.

    Examples
    --------
    >>> import skalt
    >>> law = skalt.laws.peck(0, 1, activation_energy=0.8, exponent=3)
    >>> y = skalt.make_life([1000], event=[False], count=[77])
    >>> model = skalt.ALTRegressor("exponential", law)
    >>> round(skalt.demonstrate(model, [[85, 85]], y, skalt.MeanLife([30, 60])).lower, -5)
    10500000.0
    """
    return _with_constants("peck", (temperature, humidity), activation_energy, exponent)


def black(
    temperature: str | int,
    current_density: str | int,
    *,
    activation_energy: float | None = None,
    exponent: float | None = None,
) -> dict[Any, Law]:
    r"""The law of Black, for electromigration.

    .. math:: \eta \propto J^{-n} \exp(E_a / kT)

    Parameters
    ----------
    temperature, current_density : str or int
        The columns of ``X``, by name or position.
    activation_energy : float, optional
        Ea in eV, if it is known. Otherwise it is estimated.
    exponent : float, optional
        The same for n, which is positive.

    Returns
    -------
    law : dict
        A value for ``law=``.

    See Also
    --------
    Arrhenius, Power, Known : What it is made of.

    Examples
    --------
    >>> import skalt
    >>> list(skalt.laws.black("temp_C", "J", exponent=2))
    ['temp_C', 'J']
    """
    return _with_constants("black", (temperature, current_density), activation_energy, exponent)


def coffin_manson(temperature_range: str | int, *, exponent: float | None = None) -> dict[Any, Law]:
    r"""The law of Coffin and Manson, for the cycles to failure under thermal cycling.

    .. math:: \eta \propto \Delta T^{-n}

    Parameters
    ----------
    temperature_range : str or int
        The column of ``X`` that holds the swing of temperature, by name or position.
    exponent : float, optional
        The exponent n, which is positive, if it is known. Otherwise it is estimated.

    Returns
    -------
    law : dict
        A value for ``law=``.

    See Also
    --------
    norris_landzberg : With the frequency and the highest temperature too.

    Examples
    --------
    >>> import skalt
    >>> y = skalt.make_life([4000, 4400, 1000, 1100])
    >>> model = skalt.ALTRegressor("weibull", skalt.laws.coffin_manson(0))
    >>> model.fit([80, 80, 160, 160], y).coef_.round(2)
    array([2.])
    """
    return _with_constants("coffin_manson", (temperature_range,), exponent)


def norris_landzberg(
    temperature_range: str | int,
    frequency: str | int,
    max_temperature: str | int,
    *,
    range_exponent: float | None = None,
    frequency_exponent: float | None = None,
    activation_energy: float | None = None,
) -> dict[Any, Law]:
    r"""The law of Norris and Landzberg, for the cycles to failure of solder joints.

    .. math:: \eta \propto \Delta T^{-n} f^{m} \exp(E_a / kT_{max})

    Parameters
    ----------
    temperature_range, frequency, max_temperature : str or int
        The columns of ``X``, by name or position.
    range_exponent, frequency_exponent : float, optional
        The exponents n and m, which are positive, if they are known. Otherwise they are estimated.
    activation_energy : float, optional
        The same for Ea in eV. Where Ea / k is quoted in kelvin, divide that by 11,604.5.

    Returns
    -------
    law : dict
        A value for ``law=``.

    See Also
    --------
    coffin_manson : With the swing of temperature alone.

    Examples
    --------
    >>> import skalt
    >>> list(skalt.laws.norris_landzberg("swing", "per_day", "peak", frequency_exponent=1 / 3))
    ['swing', 'per_day', 'peak']
    """
    columns = temperature_range, frequency, max_temperature
    constants = range_exponent, frequency_exponent, activation_energy
    return _with_constants("norris_landzberg", columns, *constants)

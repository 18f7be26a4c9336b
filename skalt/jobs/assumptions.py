"""From a job's words to laws, known coefficients and priors."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from skalt._doubts import Doubt, Topic
from skalt._exceptions import InputError, Message, Option
from skalt.answers.units import is_unnamed, items_in, named, per_stress
from skalt.data.column_names import read_name
from skalt.jobs.inputs import factor_levels
from skalt.jobs.requests.base import KnownLawOptions
from skalt.model.laws import Known, temperature_unit
from skalt.model.limited.model import FRACTION
from skalt.model.named_laws import NAMED_LAWS, on_columns

TEMPERATURE_LAWS = ("arrhenius", "eyring")
_RANGE = re.compile(r"(.+)=\s*(\S+?)\s*\.\.\s*(\S+)")
_Z_95 = float(special.ndtri(0.975))
_NO_LAW = Message("No ", Option("law"), " was given, so ")


def laws_of(
    known_laws: KnownLawOptions,
    words: Sequence[str] | None,
    X: pd.DataFrame,
    notes: list[Doubt],
    notes_the_default: bool = True,
) -> list[Any]:
    """A law for each stress: by the ``words`` given, and known where its coefficients are."""
    names, factors, energy = list(X.columns), factor_levels(X), known_laws.activation_energy
    of_labels, words = laws_of_labels(words, names)
    laws: dict[str, Any] = dict.fromkeys(factors, "levels") | of_labels
    numeric = [name for name in names if name not in laws]
    known: dict[str, list[float]] = {}
    if name := named_law(words):
        laws, words = laws | laws_named(name, numeric), None
    # Beside an energy, the words may leave out the temperature's law.
    if words and (len(items_in(words)) != len(numeric) - 1 or energy is None):
        laws |= _laws_by_name(words, X.drop(columns=list(of_labels)))
    if energy is not None:
        hot = _temperature(X[numeric], laws)
        known[hot] = [energy]
        if words and hot not in laws:
            laws |= _laws_by_name(words, X[[name for name in numeric if name != hot]])
        laws.setdefault(hot, "arrhenius")
    known |= _coefficients(known_laws.coef or [], names, [n for n in numeric if n not in known])
    for name in (name for name in known if name not in laws):
        may_be_hot = energy is None and (
            name in X.attrs.get("temperature_units", {}) or may_be_temperature(name)
        )
        laws[name] = law_of_coefficient(name, known[name][0], may_be_hot, notes)
    if notes_the_default and (unnamed := [name for name in names if name not in laws]):
        notes.append(_default_law(X, unnamed))
    return [
        Known(laws[name], known[name]) if name in known else laws.get(name, "linear")
        for name in names
    ]


def laws_of_labels(
    words: Sequence[str] | None, names: Sequence[str]
) -> tuple[dict[str, str], list[str] | None]:
    """Each NAME=random or NAME=levels, which may stand beside the other columns' laws; and those laws."""
    found, others = {}, []
    for word in words or ():
        left = []
        for item in items_in([word], names):
            key, _, law = item.rpartition("=")
            if (name := named(key, names)) and law.strip().lower() in ("random", "levels"):
                found[name] = law.strip().lower()
            else:
                left.append(item)
        others += [",".join(left)] if left else []
    return found, others or None


def named_law(words: Sequence[str] | None) -> str | None:
    """The name of a law for several stresses together, if that is all that the words give."""
    name = re.sub("[- ]", "_", ",".join(words or ()).strip().lower())
    return name if name in NAMED_LAWS else None


def laws_named(name: str, columns: Sequence[str]) -> dict[str, Any]:
    try:
        laws = on_columns(name, columns)
    except InputError as error:
        raise InputError(Option("law"), ": ", error) from None
    return {column: "arrhenius" if temperature_unit(law) else law for column, law in laws.items()}


def _default_law(X: pd.DataFrame, names: list[str]) -> Doubt:
    stated = X.attrs.get("temperature_units", {})
    assess = "'skalt assess', which tries each usual law."
    for name in (name for name in names if name in stated or read_name(name).names_temperature):
        return Topic.MISAPPLIED_LAW.doubt(
            _NO_LAW,
            f"log life is taken to be linear in the stress. But {name!r} is a temperature, which usually "
            "follows arrhenius. Give ",
            Option("law"),
            f", or use {assess}",
        )
    return Topic.DEFAULT_LAW.doubt(
        _NO_LAW,
        "log life is taken to be linear in the stress. Temperature usually follows arrhenius, and "
        f"voltage or load power. If you do not know the law, use {assess}",
    )


def may_be_temperature(name: str) -> bool:
    """It is named as one, or has no name."""
    return read_name(name).names_temperature or is_unnamed(name)


def law_of_coefficient(name: str, coefficient: float, may_be_hot: bool, notes: list[Doubt]) -> str:
    """The law, in every job, of a coefficient that came without one. No energy is negative."""
    law = "arrhenius" if may_be_hot and coefficient >= 0 else "power"
    meaning = "an activation energy in eV" if law == "arrhenius" else "a power law's exponent"
    of = "" if is_unnamed(name) else f" of {name!r}"
    notes.append(Topic.DEFAULT_LAW.doubt(_NO_LAW, f"the coefficient{of} is taken as {meaning}."))
    return law


def _laws_by_name(words: Sequence[str], X: pd.DataFrame) -> dict[str, str]:
    """A factor's law can only be "levels", so it need not be given."""
    names, factors = list(X.columns), factor_levels(X)
    numeric = [name for name in names if name not in factors]
    if len(numeric) > 1 and len(words) == 1 and not re.search("[,=]", words[0]):
        problem = (
            f" needs a law for each of {', '.join(map(repr, names))}, such as arrhenius,power."
        )
        raise InputError(Option("law"), problem)
    given = numeric if len(items_in(words)) == len(numeric) else names
    by_name = dict(zip(given, per_stress(words, given, "law"), strict=True))
    return {name: by_name.get(name, "levels").strip().lower() for name in names}


def _temperature(X: pd.DataFrame, laws: dict[str, Any]) -> str:
    """The stress that an activation energy belongs to."""
    found = [name for name in X.columns if laws.get(name, "arrhenius") in TEMPERATURE_LAWS]
    if len(found) > 1:
        stated = X.attrs.get("temperature_units", {})
        found = [name for name in found if name in stated or read_name(name).names_temperature]
    if len(found) != 1:
        raise InputError(
            Option("activation_energy"),
            f" needs exactly one of {list(X.columns)} to follow arrhenius or eyring. Give ",
            Option("law"),
            " for each stress, and any further energy as ",
            Option("coef", "NAME=0.7"),
            ".",
        )
    return str(found[0])


def _coefficients(
    words: Sequence[str], names: list[str], open_names: list[str]
) -> dict[str, list[float]]:
    """From NAME=-3, or from a bare number where only one stress is left to take it."""
    found: dict[str, list[float]] = {}
    name = open_names[0] if len(open_names) == 1 else None
    for item in items_in(words):
        key, _, value = item.rpartition("=")
        name = named(key, names) if key else name
        if name not in open_names or (key and name in found):
            problem = f" takes NAME=NUMBER, once for each of {open_names}; got {item}."
            raise InputError(Option("coef"), problem)
        try:
            found.setdefault(str(name), []).append(float(value))
        except ValueError:
            raise InputError(Option("coef"), f" takes numbers; got {item}.") from None
    return found


def priors_of(words: Sequence[str], stress_names: list[str]) -> dict[str, Any]:
    """Each NAME=LOW..HIGH as the middle 95% of a normal: in the log or the logit, where those apply."""
    priors: dict[str, Any] = {}
    for word in words:
        try:
            key, *ends = _RANGE.fullmatch(word.strip()).groups()  # type: ignore[union-attr]
            low, high = map(float, ends)
        except (AttributeError, ValueError):
            raise InputError(
                Option("prior"), f" takes NAME=LOW..HIGH, such as temp=0.6..0.8; got {word}."
            ) from None
        name = named(key, [*stress_names, "intercept", "shape", FRACTION]) or key.strip()
        least, most = {"shape": (0, np.inf), FRACTION: (0, 1)}.get(name, (-np.inf, np.inf))
        if not least < low < high < most or name in priors:
            raise InputError(
                Option("prior"),
                f" {word}: give {name} one range, from low to high, between {least:g} and {most:g}.",
            )
        transform: Any = {"shape": np.log, FRACTION: special.logit}.get(name, float)
        low, high = float(transform(low)), float(transform(high))
        centre, spread = (low + high) / 2, (high - low) / (2 * _Z_95)
        if name == "shape":
            priors[name] = stats.lognorm(spread, scale=np.exp(centre))
        elif name == FRACTION:
            priors[name] = stats.johnsonsb(-centre / spread, 1 / spread)
        else:
            priors[name] = stats.norm(centre, spread)
    return priors

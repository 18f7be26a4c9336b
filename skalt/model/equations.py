"""A fitted model as equations with their numbers, so that a reader can work out a life by hand."""

from collections.abc import Iterator

import numpy as np

from skalt._typing import Array
from skalt.model.design import Design
from skalt.model.laws import (
    Law,
    form_of,
    has_a_positive_exponent,
    humidity_unit,
    known_coefficients,
    listed_levels,
    temperature_unit,
)
from skalt.model.likelihood import Family

_MAX_TERMS = 10
# The fraction failed, in the scale η, and the name of the shape.
_FRACTION_FAILED = {
    "exponential": ("1 − exp(−t/η)", ""),
    "weibull": ("1 − exp(−(t/η)^β)", "β"),
    "lognormal": ("Φ(ln(t/η) / σ)", "σ"),
    "loglogistic": ("1 / (1 + (η/t)^β)", "β"),
    "gamma": ("P(a, t/η), the regularised incomplete gamma function", "a"),
    "weibull3": ("1 − exp(−(t/η − τ)^β) once t/η is past τ", "β"),
    "generalized_gamma": (
        "P(k, k (t/η)^(λ/σ)), or 1 less that if λ < 0. P is the regularised incomplete gamma function, "
        "and k = 1/λ²",
        "σ",
    ),
    "generalized_exponential": ("(1 − exp(−t/η))^a", "a"),
}
_LETTERS = {"threshold": "τ", "lambda": "λ"}
_COLUMNS = {
    "linear": ["{}"],
    "quadratic": ["{}", "({})²"],
    "power": ["ln({})"],
    "reciprocal": ["(1/{})"],
}


def figure(value: float) -> str:
    """A number in text, with the six digits that a long extrapolation needs."""
    return f"{value:.6g}".replace("-", "−")


def life_equations(family: Family, theta: Array) -> list[str]:
    """``theta`` is one parameter vector."""
    design, shape_design = family.design, family.shape_design
    of_scale, of_shape, further = np.split(theta, [design.n_columns, family.log_shapes.stop])
    formula, shape = _FRACTION_FAILED.get(
        family.distribution.name, ("its own function of t/η", "shape")
    )
    lines = [f"F(t) = {formula}", line_equation("ln η", design, design.to_user @ of_scale)]
    if shape_design is not None:
        lines.append(line_equation(f"ln {shape}", shape_design, shape_design.to_user @ of_shape))
    elif shape:
        log_shape = of_shape[0] if family.fixed_log_shape is None else family.fixed_log_shape
        lines[0] += f", with {shape} = {figure(np.exp(log_shape))}"
    for one, value in zip(family.distribution.further_shapes, further, strict=True):
        letter = _LETTERS.get(one.name, one.name)
        lines[0] += f", and {letter} = {figure(one.scale.to_user(value).item())}"
    return lines


def line_equation(left: str, design: Design, values: Array) -> str:
    """``values`` are the intercept, and the coefficient of each of the user's columns."""
    terms = [(value, column) for value, column in _terms(design, values[1:]) if value]
    shown = "".join(
        f" {'−' if value < 0 else '+'} {figure(abs(value))} {column}"
        for value, column in terms[:_MAX_TERMS]
    )
    more = f" + {len(terms) - _MAX_TERMS} more terms" if len(terms) > _MAX_TERMS else ""
    equation = f"{left} = {figure(values[0])}{shown}{more}".replace(" − 1 ln(T", " − ln(T")
    meanings = ", ".join(_meanings(design))
    return f"{equation}, where {meanings}" if meanings else equation


def _terms(design: Design, coef: Array) -> Iterator[tuple[float, str]]:
    names = [_column_names(design, place) for place in range(len(design.laws))]
    free = [
        [] if known_coefficients(law) else own for law, own in zip(design.laws, names, strict=True)
    ]
    products = [f"{a} × {b}" for i, j in design.interactions for a in free[i] for b in free[j]]
    yield from zip(coef.tolist(), [*(name for own in free for name in own), *products], strict=True)
    for place, law in enumerate(design.laws):
        yield from zip(known_coefficients(law), names[place], strict=False)
        if form_of(law).name == "eyring":
            yield -1.0, f"ln({_temperature(design, place)})"


def _column_names(design: Design, place: int) -> list[str]:
    law, name = design.laws[place], design.stress_names[place]
    if temperature_unit(law):
        return [f"/ (k {_temperature(design, place)})"]
    if unit := humidity_unit(law):
        return [f"ln({name} / ({100 if unit == 'percent' else 1} − {name}))"]
    if levels := listed_levels(law):
        return [f"[{name} = {one if isinstance(one, str) else figure(one)}]" for one in levels[1:]]
    if has_a_positive_exponent(law):
        return [f"ln(1/{name})"]
    if form_of(law).name in _COLUMNS:
        return [column.format(name) for column in _COLUMNS[form_of(law).name]]
    return [f"f{column + 1}({name})" for column in range(_n_columns(design, place, law))]


def _n_columns(design: Design, place: int, law: Law) -> int:
    """How many columns a law of the user's own has."""
    alone = design.laws_of_columns.sum(axis=1) == 1
    return len(known_coefficients(law)) or int(design.laws_of_columns[alone, place].sum())


def _temperature(design: Design, place: int) -> str:
    is_alone = sum(bool(temperature_unit(law)) for law in design.laws) == 1
    return "T" if is_alone else f"T{place + 1}"


def _meanings(design: Design) -> Iterator[str]:
    hot = [place for place, law in enumerate(design.laws) if temperature_unit(law)]
    for place in hot:
        name = design.stress_names[place]
        yield f"{_temperature(design, place)} is {'the temperature' if name == 'x0' else name} in kelvin"
    if hot:
        yield "k = 8.617333e−5 eV/K"
    if any(len(listed_levels(law)) > 1 for law in design.laws):
        yield "a bracket is 1 where it is true and 0 elsewhere"

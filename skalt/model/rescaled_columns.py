"""Signs that a physical law has met a scaler's output, and not the stress itself."""

from collections.abc import Iterator

import numpy as np

from skalt._exceptions import Message, Spelling
from skalt._typing import Array
from skalt.data.stress import Stress
from skalt.model.design import Design
from skalt.model.laws import Law, form_of, is_physical, temperature_unit
from skalt.model.wording import listed, named

# Mechanisms of wear have 0.1 to 2 eV or so, and few chemical bonds are stronger than this.
_ABSURD_ENERGY_EV = 5.0
_LARGEST_SCALED = 50.0  # a scaled column reaches below this
_NO_TEMPERATURE = 3.0  # no test of life keeps within so many degrees of zero
_EXACTLY, _ROUNDING = 1e-6, 1e-12

KEEP_SCALERS_AWAY = (
    "Keep scalers and encoders away from a physical law: it needs the stress itself."
)


def rescaled_columns(design: Design, stress: Stress) -> Iterator[Message]:
    """One warning for each law that has met any such column."""
    found: dict[str, list[str]] = {}
    for column, law in zip(design.stresses, design.laws, strict=True):
        # Every fit comes here, so the range alone settles most columns.
        is_small = design.tested is not None and design.tested[0, column] < _LARGEST_SCALED
        if is_small and is_physical(law) and _is_rescaled(law, stress, column):
            found.setdefault(form_of(law).name, []).append(stress.names[column])
    for law_name, names in found.items():
        yield Message(
            f"The {named(law_name)} law meets {listed(names)}, whose values look scaled or encoded. If "
            "they are, every life outside the test is wrong.",
            Spelling(f" {KEEP_SCALERS_AWAY}", ""),
        )


def absurd_energy(energies: list[float]) -> Iterator[Message]:
    largest = max(energies, key=abs, default=0.0)
    if abs(largest) > _ABSURD_ENERGY_EV:
        yield Message(
            f"The activation energy is {largest:.3g} eV, which no known mechanism has. Check that the "
            "column holds temperatures, in the unit that the law reads, and that the levels fail in "
            "the same way.",
            Spelling(f" {KEEP_SCALERS_AWAY}", ""),
        )


def _is_rescaled(law: Law, stress: Stress, column: int) -> bool:
    values = stress.set_points(column)
    low, high = values.min(), values.max()
    # MinMaxScaler leaves round ends, with fractions between them that nobody would set.
    is_stretched = low <= 1 and _are_round(np.array([low, high]), 3) and not _are_round(values, 8)
    if not temperature_unit(law):
        return bool(is_stretched and high <= 10)  # other scalers' shifts leave the law's domain
    if (known := stress.temperature(column)) and known.is_confirmed:
        return False
    if is_stretched or max(-low, high) <= _NO_TEMPERATURE or abs(values.mean()) < _EXACTLY:
        return True
    spreads = np.array([values.std(), np.ptp(np.percentile(values, [25, 75]))])
    return bool(np.abs(spreads - 1).min() < _EXACTLY and not _are_round(values, 8))


def _are_round(values: Array, decimals: int) -> bool:
    return bool(np.abs(values - values.round(decimals)).max() < _ROUNDING)

"""Stresses that are labels, such as a lot or a supplier.

Models take numbers, so each label stands as one. That number depends on the label alone: any two
tables then agree on it, whichever other labels they hold.
"""

from contextlib import suppress
from functools import lru_cache
from hashlib import blake2b
from typing import Any

import numpy as np
import pandas as pd

from skalt._typing import Array
from skalt.data.validation import is_missing, refuse_rows

_BYTES_OF_A_CODE = 6  # a double holds so many exactly


@lru_cache(maxsize=4096)
def level_code(level: str | float) -> float:
    """The number for a level. One that is written as a number is that number."""
    with suppress(ValueError):
        if not isinstance(level, str) or np.isfinite(float(level)):
            return float(level)
    digest = blake2b(str(level).encode(errors="replace"), digest_size=_BYTES_OF_A_CODE).digest()
    return float(int.from_bytes(digest))


def is_label(cell: Any) -> bool:
    """Whether a cell is text that is not a number."""
    if not isinstance(cell, str):
        return False
    try:
        float(cell)
    except ValueError:
        return True
    return False


def read_factor(cells: Array, name: str, order: Any) -> tuple[Array, dict[float, str]]:
    """Each row's code, and the label of each code: in the ``order`` of categories, or else sorted."""
    # Each distinct cell is looked at once. Only text can be compared as it is, since 1 equals True.
    is_text = pd.api.types.infer_dtype(cells, skipna=False) == "string"
    places, labels = pd.factorize(cells if is_text else cells.astype(str))
    blank = np.array([not label.strip() for label in labels.tolist()])[places] | (places < 0)
    if not is_text:
        blank |= np.array([is_missing(cell) for cell in cells.tolist()])
    refuse_rows(blank, name, cells, "every row needs a level")
    codes = np.array([level_code(label) for label in labels.tolist()])
    twins = pd.Series(codes).duplicated().to_numpy()[places]
    refuse_rows(twins, name, cells, "another level is the same number, written differently")
    ranks = {str(label): rank for rank, label in enumerate(order)}
    pairs = zip(codes.tolist(), labels.tolist(), strict=True)
    return codes[places], dict(sorted(pairs, key=lambda pair: (ranks.get(pair[1], 0), pair[1])))


def numbered_levels(cells: Array, order: Any) -> tuple[float, ...]:
    """Labels that are all numbers, in the same order. "1.1" and "1.10" give one number twice."""
    ranks = {label: rank for rank, label in enumerate(order)}
    labels = sorted(set(cells.tolist()), key=lambda label: (ranks.get(label, 0), float(label)))
    return tuple(map(float, labels))

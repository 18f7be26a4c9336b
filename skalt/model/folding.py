"""Parameters whose range ends at zero, such as a standard deviation.

The solver lets such a parameter take either sign, and the likelihood is the same on both sides. So
an estimate of zero is an ordinary maximum, and needs no constraint. *Folding* then takes each result
back to the positive side.

A parameter may have to change sign together with others. So each is given as a *mirror group*: its
place in ``theta``, followed by the places of those others.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skalt._typing import Array
from skalt.model.solver import Solution

# The least size to start from. At 0 there is no slope, so a search would stay there.
_BESIDE_A_FOLD = 0.05


def off_the_folds(theta: Array, places: Sequence[int], least: float = _BESIDE_A_FOLD) -> Array:
    """A copy of ``theta`` in which the parameters at ``places`` are positive, and at least ``least``."""
    moved = theta.copy()
    moved[:, places] = np.maximum(np.abs(theta[:, places]), least)
    return moved


def mirror_signs(theta: Array, groups: Sequence[list[int]]) -> Array:
    """The factors of 1 or -1 that leave the first parameter of each group positive or zero."""
    signs = np.ones_like(theta)
    for group in groups:
        signs[:, group] = np.where(theta[:, group[:1]] < 0, -1.0, 1.0)
    return signs


def fold_at_zero(
    ends: Solution, groups: Sequence[list[int]], negligible: Array | float
) -> Solution:
    """The same ends on the positive side, with their Hessians to match.

    A parameter of a group becomes exactly zero if its size is no more than ``negligible``, which
    broadcasts to ``theta``.
    """
    signs, places = mirror_signs(ends.theta, groups), [one for group in groups for one in group]
    theta = ends.theta * signs
    theta[:, places] *= (np.abs(theta) > negligible)[:, places]
    return replace(ends, theta=theta, hessian=ends.hessian * signs[:, None] * signs[..., None])

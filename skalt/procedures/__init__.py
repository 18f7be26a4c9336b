"""Conventional calculations that must be handed in, whatever a better model says.

Each follows a public implementation. None claims conformity with a standard.
"""

from skalt.procedures.lumen import lumen_projection
from skalt.procedures.stability import shelf_life
from skalt.procedures.thermal import thermal_index

__all__ = ["lumen_projection", "shelf_life", "thermal_index"]

"""The names that ``skalt`` exports."""

from skalt._exceptions import NotEstimableError
from skalt.data.life import make_life
from skalt.data.profiles import StressProfile

__all__ = [
    "NotEstimableError",
    "StressProfile",
    "make_life",
]

from ._exceptions import NotEstimableError as NotEstimableError
from .data.life import make_life as make_life
from .data.profiles import StressProfile as StressProfile

__version__: str

"""Life-stress laws. Each turns one stress into the columns in which log life is linear."""

from skalt.model.laws import (
    Arrhenius,
    Eyring,
    Known,
    Law,
    Levels,
    Linear,
    Logit,
    Power,
    Quadratic,
    Random,
    Reciprocal,
)
from skalt.model.named_laws import black, coffin_manson, norris_landzberg, peck

__all__ = [
    "Arrhenius",
    "Eyring",
    "Known",
    "Law",
    "Levels",
    "Linear",
    "Logit",
    "Power",
    "Quadratic",
    "Random",
    "Reciprocal",
    "black",
    "coffin_manson",
    "norris_landzberg",
    "peck",
]

"""The names of distributions, laws and estimators as they stand in a sentence, and shared advice."""

from collections.abc import Sequence

from skalt._exceptions import Message, Spelling
from skalt.data import words

DEMONSTRATE = Spelling("skalt.demonstrate", "'skalt demonstrate'")
KNOWN_BEFOREHAND = Message(
    "If you know the law beforehand, assume it with ",
    Spelling("skalt.laws.Known", "--activation-energy or --coef"),
    ", or give it a prior with ",
    Spelling("skalt.BayesianALT", "--prior"),
    ". With few failures or none, see ",
    DEMONSTRATE,
    ".",
)

_NAMES = {
    "weibull": "Weibull",
    "loglogistic": "log-logistic",
    "generalized_exponential": "generalized exponential",
    "generalized_gamma": "generalized gamma",
    "weibull3": "three-parameter Weibull",
    "arrhenius": "Arrhenius",
    "eyring": "Eyring",
    "mmse": "minimum mean square error",
    "blue": "best linear unbiased",
    "mle": "maximum likelihood",
}


def named(name: str) -> str:
    return _NAMES.get(name, name)


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names, in quotes, and how many more there are."""
    return words.listed(names, most)

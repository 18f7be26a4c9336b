"""Arguments and attributes as plain JSON values, and back. Nothing here imports by name.

A value that JSON lacks becomes an object with one key that says its kind. Format 1 fixes these.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from skalt.model.degradation.paths import PATHS
from skalt.model.distributions import DISTRIBUTIONS
from skalt.model.laws import LAWS, FunctionLaw, Known, NamedPower

_BIT_GENERATORS = {
    name: getattr(np.random, name) for name in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
}
_NUMBER_TYPES = {bool, int, float, *np.sctypeDict.values()}
_FUNCTIONS = {name: value for name, value in vars(np).items() if isinstance(value, np.ufunc)}
_PRIORS = {name: one for name, one in vars(stats).items() if isinstance(one, stats.rv_continuous)}


class MissingCodeError(ValueError):
    """The model uses code of the user's, which a file cannot hold."""


class Values:
    """Encodes and decodes values. ``custom`` holds the user's own code, by name."""

    def __init__(self, custom: Mapping[str, Any] | None = None) -> None:
        self.custom = dict(custom or {})

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not np.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.ndarray | pd.Series | pd.Index):
            array = np.asarray(value)
            return {"array": [array.shape, str(array.dtype), self.encode(array.ravel().tolist())]}
        if value is pd.NA:
            return {"missing": None}
        if isinstance(value, slice):
            return {"slice": self.encode([value.start, value.stop, value.step])}
        if isinstance(value, np.dtype) or any(value is kind for kind in _NUMBER_TYPES):
            return {"dtype": np.dtype(value).name}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple | range):
            return {"tuple": self.encode(list(value))}
        if isinstance(value, Mapping):
            return {"dict": [self.encode(list(pair)) for pair in value.items()]}
        if isinstance(value, np.random.Generator):
            return {"generator": self.encode(value.bit_generator.state)}
        if isinstance(value, np.random.RandomState):
            return {"random_state": self.encode(value.get_state(legacy=False))}
        return self._encode_code(value)

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((kind, content),) = value.items()
        content = self.decode(content)
        match kind:
            case "float":
                return float(content)
            case "array":
                return np.array(content[2], dtype=content[1]).reshape(content[0])
            case "tuple":
                return tuple(content)
            case "missing":
                return pd.NA
            case "slice":
                return slice(*content)
            case "dtype":
                return np.dtype(content).type
            case "dict":
                return dict(content)
            case "generator":
                bits = _BIT_GENERATORS[content["bit_generator"]]()
                bits.state = content
                return np.random.Generator(bits)
            case "random_state":
                state = np.random.RandomState()
                state.set_state(content)
                return state
        return self._decode_code(kind, content)

    def _encode_code(self, value: Any) -> Any:
        if isinstance(value, type) and value in LAWS.values():
            value = value()
        if isinstance(value, FunctionLaw):
            return {"function_law": self.encode(value.function)}
        if type(value) in map(type, PATHS.values()):
            return value.name
        if type(value) is Known:
            return {"known_law": self.encode([value.law, value.coef])}
        if type(value) is NamedPower:
            return {"named_power": value.term}
        if type(value) in LAWS.values():
            settings = {field.name: getattr(value, field.name) for field in fields(value)}
            return {"law": [value.name, self.encode(settings)]}
        if type(value) in map(type, DISTRIBUTIONS.values()):
            return {"distribution": value.name}
        if (name := _scipy_name(value)) is not None:
            return {"prior": self.encode([name, value.args, value.kwds])}
        if isinstance(value, np.ufunc) and _FUNCTIONS.get(value.__name__) is value:
            return {"numpy": value.__name__}
        for name, known in self.custom.items():
            if known is value or known == value:
                return {"custom": name}
        name = getattr(value, "__name__", type(value).__name__)
        name = f"{name}_{len(self.custom) + 1}" if name in self.custom else name
        self.custom[name] = value
        return {"custom": name}

    def _decode_code(self, kind: str, content: Any) -> Any:
        if kind == "function_law":
            return FunctionLaw(content)
        if kind == "known_law":
            return Known(*content)
        if kind == "named_power":
            return NamedPower(content)
        if kind == "prior":
            return _PRIORS[content[0]](*content[1], **content[2])
        if kind == "law":
            return LAWS[content[0]](**content[1])
        if kind == "custom" and content not in self.custom:
            raise MissingCodeError(
                f"The model uses {content!r}, which is your own code and so is not in the file. Hand "
                f"it over with skalt.load(path, custom={{{content!r}: ...}})."
            )
        tables: dict[str, Mapping[str, Any]] = {
            "distribution": DISTRIBUTIONS,
            "numpy": _FUNCTIONS,
            "custom": self.custom,
        }
        return tables[kind][content]


def _scipy_name(value: Any) -> str | None:
    """The name of a frozen distribution's family, if that is one of SciPy's own."""
    family = getattr(value, "dist", None)
    name = getattr(family, "name", None)
    return name if name in _PRIORS and type(family) is type(_PRIORS[name]) else None

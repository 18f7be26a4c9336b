"""Accelerated life testing with scikit-learn-style estimators.

The names in ``__all__`` and the modules ``datasets``, ``distributions``, ``laws``, ``metrics``,
``paths``, ``procedures`` and ``report`` are the public API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from skalt._version import __version__ as __version__

if TYPE_CHECKING:
    from skalt import procedures as procedures
    from skalt._api import *  # noqa: F403
else:
    # Importing on first use lets ``skalt --help`` answer without loading scikit-learn.
    _MODULES = ("datasets", "distributions", "laws", "metrics", "paths", "procedures", "report")

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"skalt.{name}")
        if name == "__all__" or not name.startswith("_"):
            api = import_module("skalt._api")
            if name == "__all__" or name in api.__all__:
                globals()[name] = getattr(api, name)
                return globals()[name]
        raise AttributeError(f"module 'skalt' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*__getattr__("__all__"), *_MODULES, "__version__"])

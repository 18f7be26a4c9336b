"""Accelerated life testing with scikit-learn-style estimators.

The public API is what ``__init__.pyi`` lists. Every other module is internal.
"""

import lazy_loader

__version__ = "0.1.0"

# Importing on first use lets ``skalt --help`` answer without loading scikit-learn.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

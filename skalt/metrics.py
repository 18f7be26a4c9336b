"""Measures of how well a model predicts censored lives, and scorers for ``scoring=``."""

from skalt.checking.metrics import (
    concordance_index,
    concordance_scorer,
    integrated_brier_score,
    neg_brier_scorer,
)

__all__ = ["concordance_index", "concordance_scorer", "integrated_brier_score", "neg_brier_scorer"]

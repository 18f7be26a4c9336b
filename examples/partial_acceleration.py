"""Insulating fluid at 30 kV (use) and 34 kV (accelerated), with no law between the two."""

import skalt

X, y = skalt.datasets.load_insulating_fluid()
two_levels = X["voltage_kV"].isin([30, 34])
X, y = X[two_levels], y[two_levels]

model = skalt.GEPartialALT().fit(X, y)
print(model.summary())

factor = skalt.confidence_interval(model, X, y, skalt.Parameter("acceleration_factor"))
print(
    f"\nAcceleration factor {factor.estimate:.2f}, between {factor.lower:.2f} and {factor.upper:.2f}"
)
print(f"\nBounds that hold for all three at once:\n{skalt.likelihood_region(model, X, y).bounds()}")

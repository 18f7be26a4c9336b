"""Motor insulation aged at four temperatures: how long does it last at 130 °C?

Give a file name to save the probability plot there as well.
"""

import sys

import skalt

X, y = skalt.datasets.load_motorettes()
model = skalt.ALTRegressor("lognormal", "arrhenius").fit(X, y)
print(model.summary())

b10 = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, at=130), side="lower")
print(f"\nB10 life at 130 °C: {b10.estimate:,.0f} h, and at least {b10.lower:,.0f} h (95%)")

if len(sys.argv) > 1:
    plot = skalt.report.ProbabilityDisplay.from_estimator(model, X, y, use=130, time_unit="hours")
    plot.figure_.savefig(sys.argv[1], dpi=110)

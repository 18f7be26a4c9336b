"""A simulated step-stress test whose steps end at failures, analysed by four estimators."""

import skalt

truth = skalt.ALTRegressor.from_fraction_failing(
    "exponential", "arrhenius", fraction=0.3, time=900, at=100, coef=0.4
)
profiles, y = skalt.simulate(
    truth, [100, 150], skalt.FailureSteps([30, 20]), random_state=0, count=50
)
# The estimator takes the stress at which each unit failed or was removed.
X = profiles[0, 0](y["time"])[:, None]

print(f"True mean life at 25 °C: {truth.predict_mean_life(25)[0]:,.0f} h")
for estimator in ("mle", "blue", "unbiased", "mmse"):
    model = skalt.ExpSSALTMMSE(estimator, "arrhenius").fit(X, y)
    print(f"{estimator:>9}: {model.predict_mean_life(25)[0]:,.0f} h")

bounds = skalt.confidence_interval(model, X, y, skalt.MeanLife(at=25))
print(f"95% {bounds.method} bounds: {bounds.lower:,.0f} to {bounds.upper:,.0f} h")
print(f"The MMSE estimate is biased low:\n{model.relative_error(25)}")

"""From a pilot to a plan that allows for the pilot's doubt, a simulated test, and its analysis."""

import skalt

b10 = skalt.Quantile(0.1, at=130)
X, y = skalt.datasets.load_motorettes()
pilot = skalt.ALTRegressor("weibull", "arrhenius").fit(X, y)
plausible = skalt.bootstrap(
    pilot, X, y, lambda fit: fit.summary()["estimate"], n_resamples=50
).samples

plan = skalt.plan_constant_stress(
    pilot,
    b10,
    max_stress=220,
    censor_time=5000,
    n_units=60,
    kind="compromise",
    min_failures=5,
    plausible=plausible,
)
print(plan, plan.simulate(1000).round(3), sep="\n\n")

X_new, y_new = skalt.simulate(pilot, plan.stresses, plan.scheme, random_state=0, count=plan.units)
model = skalt.ALTRegressor("weibull", "arrhenius").fit(X_new, y_new)
bounds = skalt.confidence_interval(
    model, X_new, y_new, b10, "calibrated", side="lower", random_state=0
)
print(
    f"\nOne simulated run: B10 life {bounds.estimate:,.0f} h, at least {bounds.lower:,.0f} h (95%)"
)
print(f"The truth behind it: {pilot.predict_quantile(130, 0.1)[0]:,.0f} h")

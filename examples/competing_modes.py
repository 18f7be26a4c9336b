"""Simulated units that crack or wear out, and what designing out the wear would gain."""

import numpy as np

import skalt

rng = np.random.default_rng(0)
celsius = np.repeat([90.0, 110.0, 130.0], 40)
colder = 11604.5 * (1 / (celsius + 273.15) - 1 / 383.15)
crack, wear = (
    900 * np.exp(0.9 * colder) * rng.weibull(1.5, 120),
    800 * np.exp(0.4 * colder) * rng.weibull(3, 120),
)
life = np.minimum(crack, wear)
y = skalt.make_life(
    np.minimum(life, 1500), event=life <= 1500, mode=np.where(crack < wear, "crack", "wear")
)

model = skalt.CompetingModesALT(skalt.ALTRegressor("weibull", "arrhenius")).fit(celsius, y)
print(
    f"Shares of the failures at 50 and at 130 °C:\n{model.predict_mode_shares([50, 130]).round(2)}"
)
for name, design in [("As built", model), ("Without wear", model.without("wear"))]:
    b10 = skalt.confidence_interval(design, celsius, y, skalt.Quantile(0.1, at=50), side="lower")
    print(f"{name}: B10 life at 50 °C {b10.estimate:,.0f} h, at least {b10.lower:,.0f} h")

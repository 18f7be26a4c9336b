"""From a simulated oven test and a vehicle's mission to ppm over 15 years, and returns by quarter."""

import numpy as np
import pandas as pd

import skalt

YEAR = 8760.0

rng = np.random.default_rng(0)
X = pd.DataFrame({"temp_C": np.repeat([125.0, 150.0, 175.0], [120, 60, 30])})
scale = 2500 * np.exp(0.9 * 11604.5 * (1 / (X["temp_C"] + 273.15) - 1 / 423.15))
life = scale * rng.weibull(2, len(X))
y = skalt.make_life(np.minimum(life, 4000), event=life <= 4000)
model = skalt.EnsembleALT().fit(X, y)

# The vehicle is parked for most of its 15 years, and runs for 12,000 hours.
hours = pd.Series({23: 15 * YEAR - 12_000, 40: 3120, 80: 7800, 110: 960, 125: 120})
mission = skalt.MissionProfile(hours.index, hours)
found = skalt.confidence_interval(model, X, y, skalt.Reliability(15 * YEAR, mission), side="lower")
print(
    f"In 15 years, {1e6 * (1 - found.estimate):,.0f} ppm fail; with 95% confidence, at most "
    f"{1e6 * (1 - found.lower):,.0f} ppm."
)

# 50,000 vehicles a quarter have been built for five years, and will be for one more.
fleet = {"age": YEAR / 4 * np.arange(-3.5, 20), "count": 50_000, "temp_C": mission}
quarters = YEAR / 4 * np.arange(1, 9)
returns = skalt.forecast_failures(model, X, y, quarters, fleet, cumulative=False)
print("Returns in each quarter, with 90% prediction intervals:")
print(returns.set_axis(pd.RangeIndex(1, 9, name="quarter")).round(1))

"""From a messy table, through a tuned and penalised Pipeline, to a saved model and a report.

python examples/many_covariates.py [FOLDER]

The test is simulated: life follows the temperature, the lot and one of twelve measurements.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder

import skalt

rng, n_units = np.random.default_rng(0), 240
measured = [f"probe_{number}" for number in range(12)]
X = pd.DataFrame(rng.normal(size=(n_units, 12)), columns=measured)
X.insert(0, "temp_C", np.resize([110, 130, 150], n_units))
X.insert(1, "lot", pd.Categorical(rng.choice([101, 102, 103], n_units)))
X["started"] = pd.Timestamp("2026-01-05") + pd.to_timedelta(rng.integers(0, 60, n_units), "D")

arrhenius = 0.7 * 11604.5 * (1 / (X["temp_C"] + 273.15) - 1 / 403.15)
life = (
    1000
    * np.exp(arrhenius + 0.3 * X["probe_0"] - 0.5 * (X["lot"] == 103))
    * rng.weibull(2, n_units)
)
y = skalt.make_life(np.minimum(life, 1500), event=life < 1500)
X[measured] = X[measured].mask(rng.random((n_units, 12)) < 0.05)  # some were never measured

# The temperature must reach its law unscaled. The penalty scales the other columns by itself.
columns = make_column_transformer(
    ("passthrough", ["temp_C"]),
    (OneHotEncoder(drop="first", sparse_output=False), ["lot"]),
    (SimpleImputer(), measured),
    verbose_feature_names_out=False,
).set_output(transform="pandas")
life_model = skalt.ALTRegressor(law={"temp_C": "arrhenius", "*": "linear"}, l1_ratio=1)
search = GridSearchCV(
    Pipeline([("columns", columns), ("life", life_model)]),
    {"life__alpha": [0.01, 0.03, 0.1, 0.3]},
    cv=skalt.StratifiedLifeKFold(5),
).fit(X, y)

best = search.best_estimator_[-1]
importances = pd.Series(best.feature_importances_, best.feature_names_in_)
print(search.best_params_)
print(importances[importances > 0].sort_values(ascending=False).round(2).to_string())
print(f"Concordance on these units: {skalt.metrics.concordance_index(search, X, y):.3f}")

use = {"temp_C": 55, "lot": 103, **dict.fromkeys(measured, 0)}
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
    skalt.save(search, folder / "model.json")
    model = skalt.load(folder / "model.json")
    b10 = skalt.confidence_interval(model, X, y, skalt.Quantile(0.1, use), side="lower")
    print(f"B10 of lot 103 at 55 °C: {b10.estimate:,.0f} h, and at least {b10.lower:,.0f} h")
    skalt.report.write_report(
        folder / "report.html", model, X, y, use, require="B10>=8000", time_unit="hours"
    )

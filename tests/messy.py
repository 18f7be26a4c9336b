"""A simulated test as a data scientist gets it, and a Pipeline that takes it."""

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import skalt
from tests.oracle import arrhenius

USE = {"temp_C": 55, "lot": 1, "supplier": "A", "thickness": 10, "noise": 0}


def table(n=150, seed=0):
    """Life follows the temperature at 0.7 eV, the lot and the thickness."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "started": pd.Timestamp("2026-01-05") + pd.to_timedelta(rng.integers(0, 60, n), "D"),
            "temp_C": np.resize([110.0, 130, 150], n),
            "lot": pd.Categorical(rng.choice([3, 1, 2], n)),
            "supplier": pd.Series(rng.choice(["A", "B", "-"], n)).where(lambda s: s != "-"),
            "thickness": rng.normal(10, 1, n),
            "serial": [f"S{row}" for row in range(n)],
            "noise": rng.normal(size=n),
        }
    )
    effects = 0.3 * (X["thickness"] - 10) + 0.4 * (X["lot"] == 2)
    scale = 1000 * np.exp(0.7 * (arrhenius(X["temp_C"]) - arrhenius(130)) + effects)
    life = scale * rng.weibull(2, n)
    X.loc[rng.random(n) < 0.1, "thickness"] = np.nan
    return X, skalt.make_life(np.minimum(life, 1500), event=life < 1500)


def pipeline(alpha=0.0):
    columns = ColumnTransformer(
        [
            ("stress", "passthrough", ["temp_C"]),
            ("labels", OneHotEncoder(drop="first", sparse_output=False), ["lot", "supplier"]),
            ("numbers", make_pipeline(SimpleImputer(), StandardScaler()), ["thickness", "noise"]),
        ],
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    life = skalt.ALTRegressor(law={"temp_C": "arrhenius", "*": "linear"}, alpha=alpha)
    return make_pipeline(columns, life)


def by_hand(X):
    """What the Pipeline hands its estimator, but for the scaling."""
    return pd.DataFrame(
        {
            "temp_C": X["temp_C"],
            "lot_2": X["lot"] == 2,
            "lot_3": X["lot"] == 3,
            "supplier_B": X["supplier"] == "B",
            "supplier_nan": X["supplier"].isna(),
            "thickness": X["thickness"].fillna(X["thickness"].mean()),
            "noise": X["noise"],
        }
    ).astype(float)


def with_noise(n, n_covariates, seed):
    """Temperature, and covariates that do nothing."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, n_covariates))).add_prefix("z")
    X.insert(0, "temp_C", np.resize([110.0, 130, 150], n))
    life = 1000 * np.exp(0.7 * (arrhenius(X["temp_C"]) - arrhenius(130))) * rng.weibull(2, n)
    return X, skalt.make_life(np.minimum(life, 450), event=life < 450)

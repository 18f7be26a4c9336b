"""The simulation designs of the three estimation papers, and what they really give."""

import warnings

import numpy as np
import pandas as pd

import skalt


def kou():
    """The paper proves a ranking but simulates nothing, so this is a small test of its kind."""
    truth = skalt.ALTRegressor.from_parameters("exponential", intercept=0, coef=-1)
    scheme = skalt.FailureSteps([8, 6, 6])
    profiles, y = skalt.simulate(truth, [1, 2, 3], scheme, random_state=0, count=10)
    X, rows = profiles[0, 0](y["time"])[:, None], {}
    for name in ("mmse", "unbiased", "mle", "blue"):
        # Relative errors do not depend on the parameters, so any fit can stand for the truth.
        model = skalt.ExpSSALTMMSE(name).fit(X, y)
        study = skalt.simulation_study(
            model, X, scheme, skalt.MeanLife(0), (), n_samples=40_000
        ).iloc[0]
        exact = np.nan if name == "mle" else model.relative_error(0)["mse"].item()
        rows[name] = study["bias"] / study["truth"], study["mse"] / study["truth"] ** 2, exact
    return pd.DataFrame(rows, index=["bias", "mse", "exact mse"]).T


def ismail():
    """Table 3. The paper does not say how many failed, so all do: its most favourable case."""
    truth = skalt.GEPartialALT.from_parameters(acceleration_factor=1.3, shape=0.5, rate=0.7)
    factor, rows = skalt.Parameter("acceleration_factor"), {}
    for n, printed in {30: 0.132593, 50: 0.132593, 75: 0.008442, 100: 0.001005}.items():
        count = [n // 2, n - n // 2]
        study = skalt.simulation_study(
            truth, [0, 1], skalt.TypeII(n), factor, count=count, n_samples=3000
        )
        rows[n] = printed, study["mse"][0] - study["bias"][0] ** 2, *study["coverage"]
    return pd.DataFrame(rows, index=["printed variance", "variance", "Wald covers", "LR covers"]).T


def jiang(n_samples=100):
    """Table 1: two levels, 60% of the units with the shape 6.5, and 40% censored at each level."""
    rng, rows = np.random.default_rng(0), {}
    shapes, lambdas = np.array([6.5, 1.5]), np.array([[4.0, 2.0], [1.0, 0.5]])
    for n, printed in {50: (7.34, 0.154), 100: (6.87, 0.034)}.items():
        level, found = np.repeat([0, 1], n), []
        for _ in range(n_samples):
            own = (rng.random(2 * n) > 0.6).astype(int)
            life = (lambdas[own, level] * rng.exponential(size=2 * n)) ** (1 / shapes[own])
            end = np.sort(life.reshape(2, n))[level, int(0.6 * n) - 1]
            with warnings.catch_warnings(action="ignore"):
                model = skalt.MixWeibullECM(law="levels").fit(
                    np.minimum(life, end), level, life > end
                )
            found += [model.shapes_.max()] * model.converged_
        rows[n] = (
            *printed,
            np.mean(found),
            np.mean((np.array(found) - 6.5) ** 2),
            1 - len(found) / n_samples,
        )
    return pd.DataFrame(
        rows, index=["printed mean", "printed error", "mean", "mse", "no regular fit"]
    ).T


print("Kou et al.: mean life at use, relative to the truth", kou().round(3).to_string(), sep="\n")
print("\nIsmail: the acceleration factor, by sample size", ismail().round(3).to_string(), sep="\n")
print("\nJiang: the shape 6.5, by units at each level", jiang().round(3).to_string(), sep="\n")

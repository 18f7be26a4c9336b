"""The simulation designs of the three estimation papers, and what they really give."""

import numpy as np
import pandas as pd

import skalt


def kou():
    """The paper proves a ranking but simulates nothing, so this is a small test of its kind."""
    rows = {}
    for name in ("mmse", "unbiased", "mle", "blue"):
        truth = skalt.ExpSSALTMMSE.from_parameters(name, intercept=0, coef=-1)
        scheme, life = skalt.FailureSteps([8, 6, 6]), skalt.MeanLife(0)
        study = skalt.simulation_study(
            truth, [1, 2, 3], scheme, life, (), count=10, n_samples=40_000
        )
        rows[name] = study.loc[0, ["bias", "mse"]].astype(float)
    return pd.DataFrame(rows).T


def ismail():
    """Table 3. The paper does not say how many failed, so all do: its most favourable case."""
    truth = skalt.GEPartialALT.from_parameters(acceleration_factor=1.3, shape=0.5, rate=0.7)
    factor, rows = skalt.Parameter("acceleration_factor"), {}
    for n, printed in {30: 0.132593, 50: 0.132593, 75: 0.008442, 100: 0.001005}.items():
        count = [n // 2, n - n // 2]
        study = skalt.simulation_study(
            truth, [0, 1], skalt.TypeII(n), factor, count=count, n_samples=3000
        )
        variance = study["mse"][0] - study["bias"][0] ** 2
        rows[n] = printed, variance, *study["coverage"], *study["mean_width"]
    columns = ["printed variance", "variance", "Wald covers", "LR covers", "Wald width", "LR width"]
    return pd.DataFrame(rows, index=columns).T


def jiang():
    """Table 1: two levels, 60% of the units with the shape 6.5, and 40% censored at each level."""
    shapes, lambdas = np.array([6.5, 1.5]), np.array([[4.0, 2.0], [1.0, 0.5]])
    log_scales = np.log(lambdas) / shapes[:, None]  # the paper's λ is the scale to the power shape
    truth = skalt.MixWeibullECM.from_parameters(
        skalt.laws.Levels([0, 1]),
        weights=[0.6, 0.4],
        intercepts=log_scales[:, 0],
        coefs=log_scales[:, 1] - log_scales[:, 0],
        shapes=shapes,
    )
    shape, rows = skalt.Parameter("shape_1"), {}
    for n, printed in {50: (7.34, 0.154), 100: (6.87, 0.034)}.items():
        scheme = skalt.TypeII(int(0.6 * n), per_level=True)
        study = skalt.simulation_study(truth, [0, 1], scheme, shape, (), count=n, n_samples=100)
        rows[n] = *printed, 6.5 + study["bias"][0], study["mse"][0], study["no_estimate"][0]
    columns = ["printed mean", "printed error", "mean", "mse", "no regular fit"]
    return pd.DataFrame(rows, index=columns).T


print("Kou et al.: mean life at use, relative to the truth", kou().round(3).to_string(), sep="\n")
print("\nIsmail: the acceleration factor, by sample size", ismail().round(3).to_string(), sep="\n")
print("\nJiang: the shape 6.5, by units at each level", jiang().round(3).to_string(), sep="\n")

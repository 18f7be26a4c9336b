"""Simulated degradation tests, and their likelihoods by NumPy and SciPy alone."""

import numpy as np
from scipy import integrate, stats

import skalt
from tests.oracle import arrhenius

PATHS = {
    "linear": lambda progress, span=None: 100 - 30 * progress,
    "exponential": lambda progress, span=None: 100 * np.exp(-progress),
    "asymptotic": lambda progress, span=60: 100 - span * (1 - np.exp(-progress)),
    "logistic": lambda progress, span=None: 100 / (1 + progress),
}


def scale(celsius):
    return 800 * np.exp(0.7 * (arrhenius(celsius) - arrhenius(130)))


def destructive(path="exponential", seed=0, copies=4):
    rng = np.random.default_rng(seed)
    hours, celsius = (
        one.ravel().repeat(copies) for one in np.meshgrid([0, 300, 900, 2000], [90, 110, 130])
    )
    values = PATHS[path]((hours / scale(celsius)) ** 0.7) + rng.normal(0, 2, len(hours))
    return celsius[:, None], skalt.make_degradation(hours, values)


def repeated(path="linear", seed=0, n_units=12, rate_sd=0.3, initial_sd=0.0):
    rng = np.random.default_rng(seed)
    unit, hours = np.arange(n_units).repeat(5), np.tile([0, 250, 500, 1000, 1500], n_units)
    celsius = np.repeat([90, 110, 130], 5 * n_units // 3)
    rate, initial = np.exp(rng.normal(0, rate_sd, n_units)), rng.normal(0, initial_sd, n_units)
    values = (
        PATHS[path](rate[unit] * hours / scale(celsius))
        + initial[unit]
        + rng.normal(0, 1, len(unit))
    )
    return celsius[:, None], skalt.make_degradation(hours, values, unit)


def linear_mixed_log_likelihood(X, y, intercept, energy, initial, sigma, rate_sd):
    """Of a falling linear path with a random rate, each unit's integral on a fine grid."""
    effects, total = np.linspace(-8, 8, 3201), 0.0
    exposure = y["time"] / np.exp(intercept + energy * arrhenius(np.ravel(X)))
    for unit in np.unique(y["unit"]):
        rows = y["unit"] == unit
        errors = y["value"][rows] - initial + np.outer(np.exp(rate_sd * effects), exposure[rows])
        logs = -0.5 * (errors / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))
        if "at_least" in y.dtype.names:
            logs = np.where(y["at_least"][rows], stats.norm.logsf(errors / sigma), logs)
        if "at_most" in y.dtype.names:
            logs = np.where(y["at_most"][rows], stats.norm.logcdf(errors / sigma), logs)
        logs = logs.sum(axis=1) - effects**2 / 2 - np.log(2 * np.pi) / 2
        total += logs.max() + np.log(integrate.trapezoid(np.exp(logs - logs.max()), effects))
    return total


def in_batches(seed=0, n_batches=4, batch_sd=0.4):
    """Each batch has two units at each level, and numbers them from 0."""
    rng = np.random.default_rng(seed)
    batch, unit, hours = (
        one.ravel()
        for one in np.meshgrid(range(n_batches), range(6), [0, 500, 1500], indexing="ij")
    )
    celsius = np.array([90, 110, 130])[unit % 3]
    rate = np.exp(rng.normal(0, 0.2, (n_batches, 6)) + rng.normal(0, batch_sd, (n_batches, 1)))
    values = PATHS["linear"](rate[batch, unit] * hours / scale(celsius)) + rng.normal(
        0, 1, len(unit)
    )
    return celsius[:, None], skalt.make_degradation(hours, values, unit, batch)


def wandering(process, seed=0, path="linear", rate_sd=0.0, start_sd=0.0, n_units=12):
    """The variance of a step is a quarter of its mean."""
    rng = np.random.default_rng(seed)
    celsius, hours = np.repeat([90, 110, 130], n_units // 3), np.array([0, 250, 500, 1000, 1500])
    rates = np.exp(rng.normal(0, rate_sd, n_units)) / scale(celsius)
    means = -np.diff(PATHS[path](np.outer(rates, hours)))
    steps = (
        rng.normal(means, 0.5 * means**0.5) if process == "wiener" else rng.gamma(4 * means, 0.25)
    )
    values = rng.normal(100, start_sd, (n_units, 1)) - np.pad(
        steps.cumsum(axis=1), [(0, 0), (1, 0)]
    )
    y = skalt.make_degradation(
        np.tile(hours, n_units), values.ravel(), np.arange(n_units).repeat(5)
    )
    return celsius.repeat(5)[:, None], y


def process_log_likelihood(model, X, y):
    """Of a falling process from ``wandering``, at a fitted model's values, each rate on a fine grid."""
    values, effects = model.summary()["estimate"], np.linspace(-8, 8, 801)
    seen, times = y["value"].reshape(-1, 5), y["time"].reshape(-1, 5)
    exposure = times / np.exp(model.intercept_ + model.coef_[0] * arrhenius(X[::5]))
    progress = (
        np.exp(values.get("rate_sd", 0) * effects)[:, None, None] * exposure
    ) ** model.exponent_
    means = np.diff(
        {
            "linear": lambda: progress,
            "exponential": lambda: -seen[:, :1] * np.exp(-progress),
            "asymptotic": lambda: model.asymptote_ * np.exp(-progress),
        }[model.path]()
    )
    variance, steps = model.sigma_**2, -np.diff(seen)
    with np.errstate(all="ignore"):
        if model.process == "wiener":
            logs = stats.norm.logpdf(steps, means, np.sqrt(variance * means))
        else:
            logs = stats.gamma.logpdf(steps, means / variance, scale=variance)
    densities = np.nan_to_num(np.exp(logs.sum(axis=2))) * stats.norm.pdf(effects)[:, None]
    total = np.log(integrate.trapezoid(densities, effects, axis=0)).sum()
    if "start_sd" in values:
        total += stats.norm.logpdf(seen[:, 0], model.initial_, values["start_sd"]).sum()
    return total

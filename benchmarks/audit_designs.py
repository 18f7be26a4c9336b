"""The audit's random tests, simulated with NumPy alone. skalt only wraps the data.

estimator, X, y, use = draw("mixtures", 7).problem
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import skalt
from benchmarks import audit_models as models
from benchmarks import audit_more_models as more

LIVES = {"weibull": models.Weibull, "lognormal": models.Lognormal}


class Case(NamedTuple):
    estimator: Any  # not yet fitted
    X: Any
    y: Any
    use: float
    model: models.Model  # the independent likelihood
    truth: np.ndarray  # in its parameters

    @property
    def problem(self):
        return self.estimator, self.X, self.y, self.use


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def arrhenius(celsius, use):
    """The models' x in the test and at use, and the slope that 1 eV gives."""
    tested, at_use = (11604.518 / (one + 273.15) for one in (celsius, use))
    centre, half = (tested.max() + tested.min()) / 2, np.ptp(tested) / 2 or 1.0
    return (tested - centre) / half, (at_use - centre) / half, half


def ovens(rng, n_levels):
    """Temperatures of a test, and of use."""
    lowest, gap = rng.choice([85.0, 105.0, 125.0]), rng.choice([15.0, 20.0, 25.0])
    return lowest + gap * np.arange(n_levels), float(lowest - rng.choice([15, 25, 40, 55, 70]))


def constant_stress(rng, fewest, most):
    levels, use = ovens(rng, rng.choice([2, 3, 3, 3, 4]))
    return np.repeat(levels, rng.integers(fewest, most + 1) // len(levels)), use


def draw_lives(rng, life, parameters, x):
    scale, slope, log_shape = parameters
    return np.exp(scale + slope * x + life.draw(rng, len(x)) / np.exp(log_shape))


def stop(rng, lives, least_failed):
    """The times and failure flags of a timed test. One in six runs until all units have failed."""
    end = np.quantile(lives, rng.uniform(least_failed, 0.98)) if rng.random() > 1 / 6 else np.inf
    return np.minimum(lives, end), lives <= end


def modes_case(time, mode, celsius, use, truth):
    """``mode`` is None for a survivor. ``truth`` has the modes in alphabetical order."""
    struck = np.array([mode == name for name in sorted(set(mode) - {None})])
    y = skalt.make_life(time, event=struck.any(axis=0), mode=mode)
    estimator = skalt.CompetingModesALT(skalt.ALTRegressor("weibull", "arrhenius"))
    model = models.Modes(time, struck, *arrhenius(celsius, use)[:2])
    return Case(estimator, celsius[:, None], y, use, model, np.ravel(truth))


def modes(rng):
    celsius, use = constant_stress(rng, 32, 120)
    x, _, per_ev = arrhenius(celsius, use)
    names = np.array(["crack", "void", "wear"] if rng.random() < 0.25 else ["crack", "wear"])
    while True:
        wear = [6.5, per_ev * rng.uniform(0.5, 1.1), np.log(log_uniform(rng, 1.5, 6))]
        lives, truth = [draw_lives(rng, models.Weibull, wear, x)], [wear]
        time, failed = stop(rng, lives[0], 0.5)
        for expected in (3.5, rng.uniform(3, 12))[: len(names) - 1][::-1]:
            slope, shape = per_ev * rng.uniform(0.2, 1.1), log_uniform(rng, 0.7, 4)
            exposure = special.logsumexp(shape * (np.log(time) - slope * x))
            truth.insert(0, [(exposure - np.log(expected)) / shape, slope, np.log(shape)])
            lives.insert(0, draw_lives(rng, models.Weibull, truth[0], x))
        first = np.min(lives, axis=0)
        failed |= first < time
        mode = np.where(failed, names.astype(object)[np.argmin(lives, axis=0)], None)
        counts = [(mode == name).sum() for name in names]
        if counts[0] <= 6 and min(counts) >= 2:
            return modes_case(np.minimum(first, time), mode, celsius, use, truth)


def mixture_case(time, failed, celsius, use, truth):
    estimator = skalt.MixWeibullECM(law="arrhenius" if np.ptp(celsius) else "levels")
    model = models.Mixture(time, failed, *arrhenius(celsius, use)[:2])
    y = skalt.make_life(time, event=failed)
    return Case(estimator, celsius[:, None], y, use, model, np.array(truth))


def mixtures(rng):
    celsius, use = constant_stress(rng, 60, 120)
    if one_stress := rng.random() < 0.25:
        celsius, use = np.full(rng.integers(40, 121), 125.0), 125.0
    x, _, per_ev = arrhenius(celsius, use)
    energy, weight = rng.uniform(0.4, 0.9), rng.uniform(0.06, 0.16)
    strong = [6.5, per_ev * energy, np.log(log_uniform(rng, 2, 6))]
    weak = [
        6.5 - np.log(log_uniform(rng, 4, 40)),
        per_ev * energy * rng.uniform(0.6, 1.2),
        np.log(log_uniform(rng, 0.7, 2.5)),
    ]
    lives = [draw_lives(rng, models.Weibull, one, x) for one in (weak, strong)]
    time, failed = stop(rng, np.where(rng.random(len(x)) < weight, *lives), 0.55)
    every = 2 if one_stress else 1
    truth = [*weak[::every], *strong[::every], special.logit(weight)]
    return mixture_case(time, failed, celsius, use, truth)


def steps(rng):
    name, n_steps, n_units = rng.choice([*LIVES]), rng.integers(2, 6), rng.integers(30, 121)
    (celsius, use), life = ovens(rng, n_steps), LIVES[name]
    x, x_use, per_ev = arrhenius(celsius, use)
    truth = np.array([6.5, per_ev * rng.uniform(0.3, 1.1), np.log(log_uniform(rng, 0.7, 4))])
    # The steps end where chosen shares of the units are expected to have failed.
    first = rng.uniform(1, 4) / n_units if rng.random() < 0.5 else rng.uniform(0.1, 0.3)
    shares = np.r_[0, rng.dirichlet(np.full(n_steps - 1, 3.0)).cumsum()]
    shares = first + shares * (rng.uniform(0.4, 0.98) - first)
    z = np.log(-np.log1p(-shares)) if name == "weibull" else special.ndtri(shares)
    used, scales = np.r_[0, np.exp(z / np.exp(truth[2]))], np.exp(truth[0] + truth[1] * x)
    edges = np.r_[0, np.cumsum(np.diff(used) * scales)]
    endured = np.exp(life.draw(rng, n_units) / np.exp(truth[2]))
    time, failed = np.interp(endured, used, edges), endured < used[-1]
    X = [[skalt.StressProfile.steps(edges[:-1], celsius)]] * n_units
    model = models.Steps(life, time, failed, edges[:-1], x, x_use)
    y = skalt.make_life(time, event=failed)
    return Case(skalt.ALTRegressor(str(name), "arrhenius"), X, y, use, model, truth)


def ramps(rng):
    """Life has the scale 500 at 100 V."""
    n_units, exponent = rng.integers(30, 121), rng.uniform(2, 10)
    shape, use = log_uniform(rng, 0.6, 4), float(rng.choice([20, 35, 50, 70]))
    rates = np.full(n_units, 100 / (500 * (exponent + 1)))
    if gamma := rng.random() < 0.5:
        endured = rng.gamma(shape, size=n_units)
    else:
        rates[: int(n_units * rng.uniform(0.3, 0.7))] *= log_uniform(rng, 3, 100)
        endured = rng.weibull(shape, n_units)

    def time_to(exposure, rate):
        return 100 / rate * (exposure * 500 * (exponent + 1) * rate / 100) ** (1 / (exponent + 1))

    # The ramps end at one voltage.
    volts, failed = stop(rng, rates * time_to(endured, rates), 0.5)
    time = volts / rates
    if gamma:
        model, spread = models.GammaRamp(time, failed, use / rates[0]), (exponent + 1) * shape**0.5
        truth = np.log([time_to(shape, rates[0]), 1 / spread, shape])
    else:
        model = models.Ramps(models.Weibull, time, failed, np.log(100 / volts), np.log(100 / use))
        truth = np.array([np.log(500), exponent, np.log(shape)])
    X = [[skalt.StressProfile.ramp(0, rate)] for rate in rates]
    estimator = skalt.ALTRegressor("gamma" if gamma else "weibull", "power")
    return Case(estimator, X, skalt.make_life(time, event=failed), use, model, truth)


def readouts(rng):
    name, (celsius, use) = rng.choice([*LIVES]), constant_stress(rng, 32, 120)
    x, x_use, per_ev = arrhenius(celsius, use)
    life = LIVES[name]
    truth = np.array([6.5, per_ev * rng.uniform(0.3, 1.0), np.log(log_uniform(rng, 0.6, 4))])
    pool = np.column_stack([draw_lives(rng, life, truth, x) for _ in range(200)])
    end = np.quantile(pool, rng.uniform(0.35, 0.9))
    # Each oven has its own ages at entry, which up to half of its units would not have reached.
    entry, late = np.zeros(len(x)), rng.choice([0.5, 1.0])
    for level in np.unique(celsius):
        here = celsius == level
        ages = np.minimum(np.quantile(pool[here], rng.uniform(0.02, 0.5, 2)), end / 2)
        entry[here] = rng.choice(ages, here.sum()) * (rng.random(here.sum()) < late)
    lives = pool[np.arange(len(x)), (pool > entry[:, None]).argmax(axis=1)]
    n = rng.integers(3, 8)
    times = end * (np.arange(1, n + 1) / n if rng.random() < 0.5 else 2.0 ** np.arange(1 - n, 1))
    edges, place = np.r_[0, times, np.inf], np.searchsorted(times, lives)
    rows = [np.maximum(edges[place], entry), edges[place + 1], entry, celsius, x]
    (lower, upper, entry, celsius, x), count = np.unique(rows, axis=1, return_counts=True)
    y = skalt.make_life(lower, upper=upper, entry=entry, count=count)
    model = models.Readouts(life, lower, upper, entry, count, x, x_use)
    return Case(skalt.ALTRegressor(str(name), "arrhenius"), celsius[:, None], y, use, model, truth)


def limited(rng):
    """From just over a tenth of the units can fail, up to all. A third of the tests have readouts."""
    name, (celsius, use) = rng.choice([*LIVES]), constant_stress(rng, 60, 400)
    x, x_use, per_ev = arrhenius(celsius, use)
    life, fraction = LIVES[name], min(log_uniform(rng, 0.11, 1.3), 0.9999)
    truth = np.array([6.5, per_ev * rng.uniform(0.3, 1.0), np.log(log_uniform(rng, 0.6, 4))])
    lives = draw_lives(rng, life, truth, x)
    end = np.quantile(lives, rng.uniform(0.2, 0.98))
    lives[rng.random(len(x)) > fraction] = np.inf
    lower, upper = np.minimum(lives, end), np.where(lives <= end, lives, np.inf)
    if rng.random() < 1 / 3:
        edges = np.r_[0, end * 2.0 ** np.arange(-5, 1), np.inf]
        place = np.searchsorted(edges[1:-1], lives)
        lower, upper = edges[place], edges[place + 1]
    (lower, upper, celsius, x), count = np.unique(
        [lower, upper, celsius, x], axis=1, return_counts=True
    )
    estimator = skalt.ALTRegressor(str(name), "arrhenius", limited_failure=True)
    model = models.Limited(life, lower, upper, count, x, x_use)
    y = skalt.make_life(lower, upper=upper, count=count)
    return Case(
        estimator, celsius[:, None], y, use, model, np.append(truth, special.logit(fraction))
    )


def readings(rng, n_effects):
    """From 6 to 36 units. The threshold is sometimes within reach of the initial value."""
    celsius, use = constant_stress(rng, 8, 36)
    x, x_use, per_ev = arrhenius(celsius, use)
    times, error = np.linspace(0, 1000, rng.integers(3, 7)), rng.uniform(0.08, 0.2)
    # The harshest level drifts by about 1.
    slope, rate_sd = per_ev * rng.uniform(0.2, 0.6), rng.choice([0.05, 0.2, 0.35])
    start_sd = rng.uniform(0.05, 0.25) * (n_effects == 2)
    rates = np.exp(rate_sd * rng.normal(size=len(x)) - 7 - slope * (x + 1))
    values = start_sd * rng.normal(size=(len(x), 1)) + rates[:, None] * times
    values += error * rng.normal(size=values.shape)
    threshold = rng.choice([0.08, 0.4, 1.0, 2.0]) + 2 * start_sd
    truth = np.array(
        [7 + slope, slope, 0.0, np.log(error), rate_sd, 0.0, start_sd][: 3 + 2 * n_effects]
    )
    random = ("rate", "initial")[:n_effects]
    estimator = skalt.DegradationALT("linear", "arrhenius", threshold=threshold, random=random)
    unit = np.arange(len(x)).repeat(len(times))
    y = skalt.make_degradation(np.tile(times, len(x)), values.ravel(), unit)
    model = models.Drift(times, values, x, x_use, threshold, n_effects)
    return Case(estimator, celsius[unit, None], y, use, model, truth)


def lots(rng):
    """Four to nine lots, each in one oven or in all. They may not differ, or more than their units do."""
    name, (levels, use), n_lots = rng.choice([*LIVES]), ovens(rng, 3), rng.integers(4, 10)
    lot = np.arange(n_lots).repeat(rng.integers(3, 8))
    celsius = levels[(lot if rng.random() < 0.5 else np.arange(len(lot))) % 3]
    x, x_use, per_ev = arrhenius(celsius, use)
    shape = log_uniform(rng, 1, 4)
    truth = np.array(
        [6.5, per_ev * rng.uniform(0.3, 1.0), np.log(shape), max(rng.uniform(-0.2, 1.3), 0) / shape]
    )
    lives = (
        draw_lives(rng, LIVES[name], truth[:3], x) * np.exp(truth[3] * rng.normal(size=n_lots))[lot]
    )
    time, failed = stop(rng, lives, 0.5)
    estimator = skalt.ALTRegressor(str(name), ["arrhenius", "random"])
    model = more.Lots(LIVES[name], time, failed, x, n_lots, x_use)
    return Case(
        estimator,
        np.column_stack([celsius, lot]),
        skalt.make_life(time, event=failed),
        use,
        model,
        truth,
    )


def third_parameter(rng, name):
    celsius, use = constant_stress(rng, 30, 150)
    x, x_use, per_ev = arrhenius(celsius, use)
    truth = np.array([6.5, per_ev * rng.uniform(0.3, 1.0), np.log(log_uniform(rng, 1.3, 4)), 1.0])
    if name == "weibull3":
        kind, exposure = (
            more.Threshold,
            max(rng.uniform(-0.3, 1.5), 0) + rng.weibull(np.exp(truth[2]), len(x)),
        )
    else:
        kind, lam = more.GeneralizedGamma, rng.uniform(-1, 2)
        exposure, truth[3] = (
            (lam**2 * rng.gamma(lam**-2, size=len(x))) ** (np.exp(-truth[2]) / lam),
            np.arcsinh(lam),
        )
    time, failed = stop(rng, np.exp(truth[0] + truth[1] * x) * exposure, 0.5)
    estimator, y = skalt.ALTRegressor(name, "arrhenius"), skalt.make_life(time, event=failed)
    return Case(estimator, celsius[:, None], y, use, kind(time, failed, x, x_use), truth)


def fatigue(rng):
    """Five levels, from a little above the limit. Use lies around the lowest."""
    name, limit = rng.choice([*LIVES]), rng.uniform(0.4, 0.7)
    levels = limit + (1 - limit) * np.geomspace(rng.uniform(0.15, 0.35), 1, 5)
    stress, power = levels.repeat(rng.integers(5, 11)), rng.uniform(2, 6)
    truth = np.array(
        [
            4.0,
            np.log(power / (1 - limit)),
            special.logit(limit),
            rng.uniform(0.15, 0.6),
            rng.uniform(0.02, 0.6),
        ]
    )
    excess = np.maximum(
        stress - limit * np.exp(truth[4] / 10 * rng.normal(size=len(stress))), 1e-9
    ) / (1 - limit)
    time, failed = stop(
        rng, np.exp(truth[0] + truth[3] * LIVES[name].draw(rng, len(stress))) / excess**power, 0.75
    )
    use = limit + (levels[0] - limit) * rng.uniform(0.6, 1.5)
    model = more.Fatigue(LIVES[name], time, failed, stress, use)
    return Case(
        skalt.FatigueLimitALT(str(name)),
        stress[:, None],
        skalt.make_life(time, event=failed),
        use,
        model,
        truth,
    )


KINDS = {design.__name__: design for design in (modes, mixtures, ramps, steps, readouts, limited)}
KINDS |= {
    "one-effect": partial(readings, n_effects=1),
    "two-effects": partial(readings, n_effects=2),
    "lots": lots,
    "threshold": partial(third_parameter, name="weibull3"),
    "generalized-gamma": partial(third_parameter, name="generalized_gamma"),
    "fatigue": fatigue,
}


def draw(kind, seed):
    """The simulated test of this kind and seed."""
    return KINDS[kind](np.random.default_rng([seed, *kind.encode()]))

"""Small and awkward simulated tests, for every kind of model. Stresses are in °C, and use is at 80."""

import warnings
from contextlib import suppress

import numpy as np
from sklearn.base import clone

import skalt
from skalt import ALTRegressor, StressProfile, make_life
from tests import oracle

USE = 80.0
LEVELS = np.array([110.0, 130.0, 150.0])
CHANGES = [400, 700]


def _scale(celsius, energy=0.7):
    return 1000 * np.exp(energy * (oracle.arrhenius(celsius) - oracle.arrhenius(130.0)))


def _celsius(rng, least, most):
    return LEVELS.repeat(rng.integers(least, most + 1))


def _lives(rng, celsius):
    return _scale(celsius) * rng.weibull(rng.uniform(0.8, 3), len(celsius))


def _stopped(rng, lives, **columns):
    end = rng.choice([np.inf, 3000, 1200])
    end = min(end, 5000) if np.isinf(lives).any() else end
    return make_life(np.minimum(lives, end), event=lives < end, **columns)


def _constant(distribution, least=2, most=6, **options):
    def make(rng):
        celsius = _celsius(rng, least, most)
        y = _stopped(rng, _lives(rng, celsius))
        return ALTRegressor(distribution, "arrhenius", **options), celsius, y

    return make


def ties(rng):
    celsius = _celsius(rng, 2, 3)
    y = make_life(np.ceil(_lives(rng, celsius) / 300) * 300, count=rng.integers(1, 5, len(celsius)))
    return ALTRegressor(law="arrhenius"), celsius, y


def readouts(rng):
    celsius, times = _celsius(rng, 3, 12), np.array([0, 300, 800, 1500, np.inf])
    after = np.searchsorted(times, _lives(rng, celsius))
    return ALTRegressor(law="arrhenius"), celsius, make_life(times[after - 1], upper=times[after])


def late_entry(rng):
    celsius = _celsius(rng, 3, 7)
    lives = _lives(rng, celsius)
    entry = np.minimum(lives, 1000) * rng.uniform(0, 0.5, len(lives))
    return ALTRegressor(law="arrhenius"), celsius, _stopped(rng, lives, entry=entry)


def _under(rng, profiles, count):
    truth = ALTRegressor.from_fraction_failing(
        "weibull",
        "arrhenius",
        fraction=0.63,
        time=1000,
        at=130,
        coef=0.7,
        shape=rng.uniform(1, 2.5),
    )
    return skalt.simulate(truth, profiles, skalt.TypeI(1100), rng, count=int(count))


def steps(rng):
    X, y = _under(rng, StressProfile.steps([0, *CHANGES], LEVELS), rng.integers(8, 30))
    return ALTRegressor(law="arrhenius"), X, y


def ramps(rng):
    profiles = [StressProfile.ramp(100, 0.05), StressProfile.ramp(100, 0.3)]
    return ALTRegressor(law="arrhenius"), *_under(rng, profiles, rng.integers(4, 12))


def _step_table(estimator):
    def make(rng):
        _, X, y = steps(rng)
        return estimator, X[0, 0](y["time"]), y

    return make


def partial(rng):
    celsius = np.repeat([USE, 150.0], rng.integers(3, 10))
    lives = np.where(celsius == USE, 900, 300) * rng.weibull(1.3, len(celsius))
    return skalt.GEPartialALT(), celsius, _stopped(rng, lives)


def limited_failure(rng):
    celsius = _celsius(rng, 5, 25)
    lives = _lives(rng, celsius)
    lives[rng.random(len(lives)) > rng.choice([0.3, 0.6, 0.9, 1.0])] = np.inf
    return ALTRegressor(law="arrhenius", limited_failure=True), celsius, _stopped(rng, lives)


def mixture(rng):
    celsius = _celsius(rng, 6, 25)
    is_weak, size = rng.random(len(celsius)) < rng.choice([0.1, 0.3]), len(celsius)
    lives = _scale(celsius) * np.where(is_weak, rng.weibull(1, size) / 8, rng.weibull(4, size))
    return skalt.MixWeibullECM(law="arrhenius"), celsius, _stopped(rng, lives)


def modes(rng):
    celsius = _celsius(rng, 4, 15)
    lives = np.array(
        [_lives(rng, celsius), 1.3 * _scale(celsius, 0.4) * rng.weibull(3, len(celsius))]
    )
    y = _stopped(rng, lives.min(axis=0), mode=lives.argmin(axis=0))
    return skalt.CompetingModesALT(ALTRegressor(law="arrhenius")), celsius, y


def destructive(rng):
    each = rng.integers(1, 3)
    celsius = np.append([110.0, 110.0], LEVELS.repeat(3)).repeat(each)
    hours = np.append([0, 0], np.tile([200, 500, 1000], 3)).repeat(each)
    values = 100 * np.exp(-np.sqrt(hours / _scale(celsius)) / 2 + rng.normal(0, 0.05, len(hours)))
    model = skalt.DegradationALT("exponential", "arrhenius", retention=0.5, exponent=0.5)
    return model, celsius, skalt.make_degradation(hours, values)


def repeated(rng):
    of_units, scatter = _celsius(rng, 2, 4), rng.choice([0.0, 0.05, 0.3])
    unit, hours = np.arange(len(of_units)).repeat(4), np.tile([0, 300, 600, 1000], len(of_units))
    rate = (np.exp(rng.normal(0, scatter, len(of_units))) / _scale(of_units))[unit]
    y = skalt.make_degradation(hours, rate * hours + rng.normal(0, 0.04, len(unit)), unit)
    model = skalt.DegradationALT("linear", "arrhenius", threshold=0.8, random=("rate",))
    return model, of_units[unit], y


KINDS = {
    **{name: _constant(name) for name in ("weibull", "lognormal", "loglogistic", "exponential")},
    "gamma": _constant("gamma"),
    "middling": _constant("weibull", 5, 10),
    "step table": _step_table(skalt.ExpSSALTMMSE("mle", "arrhenius", change_times=CHANGES)),
    "pilot": _step_table(skalt.ThreeStepHybridPlanner(use_stress=USE, change_times=CHANGES)),
    **{
        make.__name__.replace("_", " "): make
        for make in (
            *(ties, readouts, late_entry, steps, ramps, partial),
            *(limited_failure, mixture, modes, destructive, repeated),
        )
    },
}


def draw(kind, seed):
    """The first test from this seed that has a regular estimate, as a fitted model with its data."""
    rng = np.random.default_rng(seed)
    while True:
        model, X, y = KINDS[kind](rng)
        X = np.reshape(X, (-1, 1))
        with warnings.catch_warnings(), suppress(skalt.NotEstimableError):
            warnings.simplefilter("ignore")
            model = clone(model).fit(X, y)
            if getattr(model, "converged_", True):
                return model, X, y

"""The audit's likelihoods, in plain NumPy. They share no code with skalt.

Every method takes one point in each row of ``P``, so that a gradient by differences is one call.
A law is a line in ``x``, which is 0 at the centre of the test, 1 at its mildest stress and ``use``
at use. A life has the parameters log scale at the centre, slope and log shape; the lognormal's
shape is 1 / sigma. The quantities are logs, at use: B10, mean life and the cumulative hazard.
"""

import numpy as np
from scipy import optimize, special

Q = 0.1
LOG_HAZARD_AT_Q = np.log(-np.log1p(-Q))
MAX_SHAPE, NEAR_THE_CAP = 30.0, 29.0
LIFE_BOX = [(-80.0, 80.0), (-60.0, 60.0), (-4.0, 7.0)]


class Weibull:
    """The distribution of z = shape * log(time / scale)."""

    z_at_q = LOG_HAZARD_AT_Q

    def draw(rng, size):
        return np.log(rng.exponential(size=size))

    def log_density(z):
        return z - np.exp(z)

    def log_survival(z):
        return -np.exp(z)

    def log_mean(shape):
        return special.gammaln(1 + 1 / shape)


class Lognormal:
    z_at_q = special.ndtri(Q)

    def draw(rng, size):
        return rng.normal(size=size)

    def log_density(z):
        return -(z**2 + np.log(2 * np.pi)) / 2

    def log_survival(z):
        return special.log_ndtr(-z)

    def log_mean(shape):
        return 0.5 / shape**2


class Model:
    """What the search asks of a model, beside its likelihood and its quantities."""

    n_starts = 6
    n_random_pushes, n_pushes_from_outside = 3, 0
    explicit_b10 = True

    def starts(self, truth, rng):
        spread = rng.choice([0.3, 1.0], (self.n_starts, 1))
        return truth + spread * rng.normal(size=(self.n_starts, len(truth)))

    def further_starts(self, maxima, rng):
        return []

    def margins(self, P):
        """Columns that are all positive at a regular point."""
        return np.ones((len(P), 1))

    def landmarks(self):
        """Functions whose extremes inside the cut are starts for a bound's search."""
        return [lambda P, j=j: P[:, j] for j in range(len(self.box))]

    def canonical(self, p):
        return p


class OneLife(Model):
    box = LIFE_BOX

    def b10(self, P):
        return P[:, 0] + P[:, 1] * self.use + self.life.z_at_q * np.exp(-P[:, 2])

    def mean(self, P):
        return P[:, 0] + P[:, 1] * self.use + self.life.log_mean(np.exp(P[:, 2]))

    def hazard(self, P, log_time):
        z = np.exp(P[:, 2]) * (log_time - P[:, 0] - P[:, 1] * self.use)
        return np.log(-self.life.log_survival(z))

    def _exposed(self, P, log_exposure, log_rate):
        """The log-likelihood, from each unit's exposure and each failure's last rate of exposure."""
        z = np.exp(P[:, 2:]) * log_exposure
        dead = self.life.log_density(z[:, self.failed]) + log_rate - log_exposure[:, self.failed]
        alive = self.life.log_survival(z[:, ~self.failed])
        return (dead + P[:, 2:]).sum(axis=1) + alive.sum(axis=1)


class Steps(OneLife):
    n_starts = 12

    def __init__(self, life, time, failed, starts, x, use):
        self.life, self.failed, self.x, self.use = life, failed, x, use
        self.spent = np.clip(time[:, None] - starts, 0, np.diff(starts, append=np.inf)).T
        self.last_step = np.searchsorted(starts, time[failed]) - 1

    def log_likelihood(self, P):
        log_rates = -P[:, :1] - P[:, 1:2] * self.x
        return self._exposed(
            P, np.log(np.exp(log_rates) @ self.spent), log_rates[:, self.last_step]
        )


class Ramps(OneLife):
    """Ramps from 0 under a power law. x is minus the log of the stress, so the slope is the exponent."""

    box = (LIFE_BOX[0], (-0.999, 200.0), LIFE_BOX[2])

    def __init__(self, life, time, failed, x, use):
        self.life, self.log_time, self.failed, self.x = life, np.log(time), failed, x
        self.use = use

    def log_likelihood(self, P):
        log_rate = -P[:, :1] - P[:, 1:2] * self.x
        log_exposure = log_rate + self.log_time - np.log1p(P[:, 1:2])
        return self._exposed(P, log_exposure, log_rate[:, self.failed])


class GammaRamp(Model):
    """Gamma life on one ramp from 0 under a power law, where time has a generalized gamma law.

    The parameters are its location, log spread and log shape, in which the ridge is nearly straight.
    The exponent plus 1 is 1 / (spread * sqrt(shape)). The ramp reaches the use stress at ``use_time``.
    """

    n_starts = 12
    n_pushes_from_outside = 6
    box = ((-30.0, 30.0), (-8.0, 3.0), (-5.0, 11.0))

    def __init__(self, time, failed, use_time):
        self.logs, self.log_use = np.log(time[failed]), np.log(use_time)
        self.log_ends, self.n_ends = np.unique(np.log(time[~failed]), return_counts=True)

    def starts(self, truth, rng):
        shapes = np.linspace(-3, 7, self.n_starts)
        return np.column_stack([np.tile(truth[:2], (self.n_starts, 1)), shapes])

    def _log_exposure(self, P, log_time):
        return P[:, 2:] + np.exp(-P[:, 1:2] - P[:, 2:] / 2) * (log_time - P[:, :1])

    def log_likelihood(self, P):
        shape, log_w = np.exp(P[:, 2:]), self._log_exposure(P, self.logs)
        dead = shape * log_w - np.exp(log_w) - special.gammaln(shape)
        dead += -P[:, 1:2] - P[:, 2:] / 2 - self.logs
        alive = np.log1p(-self._failed_by(shape, self._log_exposure(P, self.log_ends)))
        return dead.sum(axis=1) + alive @ self.n_ends

    @staticmethod
    def _failed_by(shape, log_w):
        # With a small shape, an exposure that underflows still fails many units.
        series = np.exp(shape * log_w - special.gammaln(shape + 1))
        return np.where(log_w < -40, series, special.gammainc(shape, np.exp(log_w)))

    def _log_scale(self, P):
        return self.log_use + P[:, 1] + P[:, 2] / 2 - self._log_exposure(P, self.log_use)[:, 0]

    def b10(self, P):
        return self._log_scale(P) + np.log(special.gammaincinv(np.exp(P[:, 2]), Q))

    def mean(self, P):
        return self._log_scale(P) + P[:, 2]

    def hazard(self, P, log_time):
        return np.log(-np.log1p(-self._failed_by(np.exp(P[:, 2]), log_time - self._log_scale(P))))


class Readouts(OneLife):
    """Counts of lives in (lower, upper], given survival to entry."""

    def __init__(self, life, lower, upper, entry, count, x, use):
        self.life, self.count, self.x, self.use = life, count, x, use
        with np.errstate(divide="ignore"):
            self.logs = np.log([lower, upper, entry])[:, None]

    def log_likelihood(self, P):
        z = np.exp(P[:, 2:]) * (self.logs - P[:, :1] - P[:, 1:2] * self.x)
        lower, upper, entry = self.life.log_survival(z)
        return (lower - entry + np.log(-np.expm1(upper - lower))) @ self.count


class SeveralWeibulls(Model):
    """Lives that share the units. B10 is a root, so the search carries it as one more unknown."""

    explicit_b10 = False

    def _z(self, P, log_time, x):
        scale, slope, log_shape = self._lives(P)
        return np.exp(log_shape) * (log_time - scale - slope * x)

    def _own_b10(self, P):
        scale, slope, log_shape = self._lives(P)
        return (scale + slope * self.use + LOG_HAZARD_AT_Q * np.exp(-log_shape))[..., 0]

    def _z_at_use(self, P, log_time):
        return self._z(P, np.reshape(log_time, (-1, 1, 1)), self.use)[..., 0]

    def b10(self, P):
        def root(p):
            own = self._own_b10(p)
            return optimize.brentq(
                lambda s: np.clip(self.hazard(p, s)[0] - LOG_HAZARD_AT_Q, -50, 50),
                own.min() - 100,
                own.max() + 1,
                xtol=1e-9,
            )

        return np.array([root(p[None]) for p in P])


class Modes(SeveralWeibulls):
    n_starts = 3

    def __init__(self, time, struck, x, use):
        """``struck`` has a row for each mode, which marks the units that it failed."""
        self.logs, self.struck, self.x, self.use = np.log(time), struck.astype(float), x, use
        self.box = LIFE_BOX * len(struck)

    def _lives(self, P):
        return P[:, 0::3, None], P[:, 1::3, None], P[:, 2::3, None]

    def log_likelihood(self, P):
        z = self._z(P, self.logs, self.x)
        return (self.struck * (z + P[:, 2::3, None] - self.logs) - np.exp(z)).sum(axis=(1, 2))

    def hazard(self, P, log_time):
        return np.logaddexp.reduce(self._z_at_use(P, log_time), axis=1)

    def landmarks(self):
        own = [lambda P, k=k: self._own_b10(P)[:, k] for k in range(len(self.struck))]
        return own + super().landmarks()[2::3]


class Mixture(SeveralWeibulls):
    """Two Weibull lives, then the logit of the first's weight. At one stress there are no slopes."""

    n_starts = 30
    # Where the weight is near Q, B10 has several local extremes close together.
    n_random_pushes, n_pushes_from_outside = 5, 8

    def __init__(self, time, failed, x, use):
        rows, self.count = np.unique([time, failed, x], axis=1, return_counts=True)
        self.logs, self.failed, self.x, self.use = np.log(rows[0]), rows[1], rows[2], use
        self.size = 3 if np.ptp(x) else 2
        self.box = [*LIFE_BOX[: self.size - 1], (-4.0, np.log(MAX_SHAPE))] * 2 + [(-12.0, 12.0)]

    def _lives(self, P):
        lives = P[:, :-1].reshape(len(P), 2, self.size, 1)
        return lives[:, :, 0], lives[:, :, 1] if self.size == 3 else 0.0, lives[:, :, -1]

    def _log_weights(self, P):
        return special.log_expit(P[:, -1:] * [1, -1])

    def _joint(self, P):
        z = np.minimum(self._z(P, self.logs, self.x), 300)
        dead = self.failed * (z + self._lives(P)[2] - self.logs)
        return self._log_weights(P)[..., None] + dead - np.exp(z)

    def log_likelihood(self, P):
        joint = self._joint(P)
        return np.logaddexp(joint[:, 0], joint[:, 1]) @ self.count

    def hazard(self, P, log_time):
        log_weights, own = self._log_weights(P), np.exp(self._z_at_use(P, log_time))
        failed = -(np.exp(log_weights) * np.expm1(-own)).sum(axis=1)
        late = np.logaddexp.reduce(log_weights - own, axis=1)
        return np.log(-np.where(failed < 0.5, np.log1p(-failed), late))

    def mean(self, P):
        scale, slope, log_shape = self._lives(P)
        own = scale + slope * self.use + Weibull.log_mean(np.exp(log_shape))
        return np.logaddexp.reduce(own[..., 0] + self._log_weights(P), axis=1)

    def margins(self, P):
        joint, failures = self._joint(P), self.count * self.failed
        first = special.expit(joint[:, 0] - joint[:, 1]) @ failures
        held = np.column_stack([first, failures.sum() - first])
        return np.hstack(
            [held - (self.size - 0.5), np.log(NEAR_THE_CAP) - self._lives(P)[2][..., 0]]
        )

    def canonical(self, p):
        """The same mixture with its lighter component first."""
        return p if p[-1] <= 0 else np.r_[p[self.size : -1], p[: self.size], -p[-1]]

    def landmarks(self):
        return [lambda P: P[:, -1], lambda P: self._own_b10(P)[:, 0]]

    def _through_failures(self, n, rng):
        """Scales and slopes of lines through two failures each, at different levels if possible."""
        rows = np.flatnonzero(self.failed)
        one, other = rng.choice(rows, (2, n))
        if self.size == 2:
            return (self.logs[one] + rng.normal(0, 0.02, n))[:, None]
        run = self.x[one] - self.x[other]
        slope = np.where(run, (self.logs[one] - self.logs[other]) / run, rng.normal(1, 2, n))
        return np.column_stack([self.logs[one] - slope * self.x[one], slope])

    def starts(self, truth, rng):
        n = self.n_starts // 2
        lives = [np.c_[self._through_failures(n, rng), rng.uniform(-0.5, 2.5, n)] for _ in range(2)]
        anywhere = np.column_stack([*lives, rng.normal(0, 1.5, n)])
        return np.vstack([super().starts(truth, rng)[:n], anywhere])

    def further_starts(self, maxima, rng):
        """A light, narrow component beside a heavy one. Such peaks are many, so they are screened."""
        # A single Weibull is the heavy component when the light one takes none of the early lives.
        single = optimize.minimize(
            lambda life: -self.log_likelihood(np.r_[life, life, 0][None])[0],
            maxima[0][self.size : -1],
            method="Nelder-Mead",
            options={"xatol": 0.02, "fatol": 0.05},
        ).x
        starts, n = [], 400
        for heavy in (single, maxima[0][self.size : -1]):
            for shape, logit in ((MAX_SHAPE, -3.0), (10.0, -2.3), (3.0, -2.3)):
                light = np.c_[self._through_failures(n, rng), np.full(n, np.log(shape))]
                P = np.column_stack([light, np.tile(heavy, (n, 1)), np.full(n, logit)])
                P = P[np.argsort(-self.log_likelihood(P))]
                cells = np.round(P[:, : self.size - 1] * shape / 3)
                starts += list(P[np.sort(np.unique(cells, axis=0, return_index=True)[1])[:6]])
        return starts


class Limited(Model):
    """One life, then the logit of the fraction that can fail. Below Q of them, B10 is infinite."""

    n_starts = 12
    n_pushes_from_outside = 4
    box = (*LIFE_BOX, (-10.0, 16.0))

    def __init__(self, life, lower, upper, count, x, use):
        self.life, self.count, self.x, self.use = life, count, x, use
        self.exact, self.alive = lower == upper, upper == np.inf
        with np.errstate(divide="ignore"):
            self.logs = np.log([lower, upper])[:, None]

    def starts(self, truth, rng):
        starts = super().starts(truth, rng)
        starts[:, 3] = np.linspace(-3, 6, self.n_starts)
        return starts

    def log_likelihood(self, P):
        z = np.exp(P[:, 2:3]) * (self.logs - P[:, :1] - P[:, 1:2] * self.x)
        lower, upper = self.life.log_survival(z)
        exact = self.life.log_density(z[0]) + P[:, 2:3] - self.logs[0]
        failing = np.where(self.exact, exact, lower + np.log(-np.expm1(upper - lower)))
        can, cannot = special.log_expit(P[:, 3:]), special.log_expit(-P[:, 3:])
        return np.where(self.alive, np.logaddexp(cannot, can + lower), can + failing) @ self.count

    def b10(self, P):
        q = Q / special.expit(P[:, 3])
        z = np.log(-np.log1p(-q)) if self.life is Weibull else special.ndtri(q)
        return np.where(q < 1, P[:, 0] + P[:, 1] * self.use + z * np.exp(-P[:, 2]), np.inf)

    def hazard(self, P, log_time):
        z = np.exp(P[:, 2]) * (log_time - P[:, 0] - P[:, 1] * self.use)
        return np.log(-np.log1p(special.expit(P[:, 3]) * np.expm1(self.life.log_survival(z))))


class Drift(Model):
    """Readings rise in a straight line, at a lognormal rate. Every unit is read at the same ``times``.

    The parameters are the log scale at the centre, the slope, the initial value, the log of the error's
    standard deviation, and that of log rate. With two effects, two more follow: how far the initial
    value moves with a standard log rate, and its standard deviation apart from that.
    """

    n_starts, n_random_pushes, n_pushes_from_outside = 3, 1, 1
    grid = np.linspace(-6, 6, 241)  # of a unit's standard log rate
    fine_grid = np.linspace(-9, 9, 1201)  # for the fraction failed, which may be tiny

    def __init__(self, times, values, x, use, threshold, n_effects):
        self.times, self.values, self.x, self.use, self.threshold = times, values, x, use, threshold
        self.explicit_b10 = n_effects == 1
        self.box = [(-20.0, 40.0), (-20.0, 20.0), (-3.0, 3.0), (-5.0, 1.0)]
        self.box += [(-3.0, 3.0)] * (2 * n_effects - 1)

    def starts(self, truth, rng):
        return truth + 0.15 * rng.normal(size=(self.n_starts, len(truth)))

    def _effects(self, P, grid):
        """On a grid: the factor on the rate, and the initial value. Then that value's own scatter."""
        tied, own = (0.0, np.zeros((len(P), 1))) if self.explicit_b10 else (P[:, 5:6], P[:, 6:7])
        return np.exp(P[:, 4:5] * grid), P[:, 2:3] + tied * grid, own

    def log_likelihood(self, P):
        t, y, n = self.times, self.values, len(self.times)
        pace, a, own = (one[:, None] for one in self._effects(P, self.grid))
        rate, variance = (
            pace * np.exp(-P[:, :1] - P[:, 1:2] * self.x)[..., None],
            np.exp(2 * P[:, 3:4, None]),
        )
        # The errors' sum and their sum of squares, for each unit and each point of the grid.
        of_y, of_square, with_t = (
            one[:, None] for one in (y.sum(axis=1), (y * y).sum(axis=1), y @ t)
        )
        total = of_y - n * a - rate * t.sum()
        squares = (
            of_square - a * (of_y + total) + rate * (rate * (t @ t) + a * t.sum() - 2 * with_t)
        )
        whole = variance + n * own**2
        logs = -((squares - own**2 * total**2 / whole) / variance + self.grid**2) / 2
        highest = logs.max(axis=2, keepdims=True)
        integral = np.log(np.exp(logs - highest).sum(axis=2, keepdims=True) * np.diff(self.grid)[0])
        constant = ((n + 1) * np.log(2 * np.pi) + (n - 1) * np.log(variance) + np.log(whole)) / 2
        return (highest + integral - constant).sum(axis=(1, 2))

    @np.errstate(all="ignore")
    def hazard(self, P, log_time):
        exposure = (log_time - P[:, 0] - P[:, 1] * self.use)[:, None]
        if self.explicit_b10:
            distance = np.log(np.maximum(self.threshold - P[:, 2:3], 1e-300))
            return np.log(-special.log_ndtr((distance - exposure) / np.abs(P[:, 4:5])))[:, 0]
        pace, a, own = self._effects(P, self.fine_grid)
        past = (a + pace * np.exp(exposure) - self.threshold) / np.hypot(own, 1e-6)
        # The chance of being past it is averaged along each cell, since it may leap there.
        area = past * special.ndtr(past) + np.exp(-(past**2) / 2) / np.sqrt(2 * np.pi)
        rise = np.diff(past)
        chance = np.where(np.abs(rise) > 1e-6, np.diff(area) / rise, special.ndtr(past[:, 1:]))
        return np.log(-np.log1p(-chance @ np.abs(np.diff(special.ndtr(-np.abs(self.fine_grid))))))

    def b10(self, P):
        """A life of zero comes out as about exp(-30) of the scale."""
        scale = P[:, 0] + P[:, 1] * self.use
        if self.explicit_b10:
            distance = np.log(np.maximum(self.threshold - P[:, 2], 1e-13))
            return scale + distance + special.ndtri(Q) * np.abs(P[:, 4])
        low, high = scale - 30, scale + 5
        for _ in range(28):
            middle = (low + high) / 2
            is_short = self.hazard(P, middle) < LOG_HAZARD_AT_Q
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high

"""The audit's likelihoods for lots, a fatigue limit and a third parameter. See ``audit_models``."""

import numpy as np
from scipy import special

from benchmarks.audit_models import LIFE_BOX, LOG_HAZARD_AT_Q, Lognormal, Model, Q


class WithRoots(Model):
    """Its B10 is where the ``hazard`` reaches its value, by bisection."""

    explicit_b10 = False
    n_starts, n_random_pushes = 3, 1

    def b10(self, P):
        low, high = np.full(len(P), -100.0), np.full(len(P), 190.0)
        for _ in range(36):
            middle = (low + high) / 2
            is_late = self.hazard(P, middle) > LOG_HAZARD_AT_Q
            low, high = np.where(is_late, low, middle), np.where(is_late, middle, high)
        return low


class Lots(WithRoots):
    """One life, and then the standard deviation between lots. Each lot has the same number of rows."""

    box = (*LIFE_BOX, (0.0, 3.0))
    grid = np.linspace(-8, 8, 201)
    log_weights = special.log_softmax(-(grid**2) / 2)

    def __init__(self, life, time, failed, x, n_lots, use):
        self.life, self.log_time, self.failed, self.x = life, np.log(time), failed, x
        self.n_lots, self.use = n_lots, use

    def log_likelihood(self, P):
        residuals = self.log_time - P[:, :1] - P[:, 1:2] * self.x
        z = np.exp(P[:, 2, None, None]) * (residuals[..., None] - P[:, 3, None, None] * self.grid)
        z[:, self.failed] = self.life.log_density(z[:, self.failed])
        z[:, ~self.failed] = self.life.log_survival(z[:, ~self.failed])
        by_lot = z.reshape(len(P), self.n_lots, -1, len(self.grid)).sum(axis=2) + self.log_weights
        most = by_lot.max(axis=2)
        total = (most + np.log(np.exp(by_lot - most[..., None]).sum(axis=2))).sum(axis=1)
        return total + self.failed.sum() * P[:, 2] - self.log_time[self.failed].sum()

    def hazard(self, P, log_time):
        residual = (log_time - P[:, 0] - P[:, 1] * self.use)[:, None]
        z = np.exp(P[:, 2:3]) * (residual - P[:, 3:] * self.grid)
        failed = -np.expm1(self.life.log_survival(z)) @ np.exp(self.log_weights)
        return np.log(-np.log1p(-np.minimum(failed, 1 - 1e-16)))


class Threshold(Model):
    """A Weibull life, and then p: the threshold is 1 - exp(-p) of the least exposure at a failure."""

    box = (*LIFE_BOX[:2], (np.log(1.05), 7.0), (0.0, 16.0))

    def __init__(self, time, failed, x, use):
        self.log_time, self.failed, self.x, self.use = np.log(time), failed, x, use

    def _exposures(self, P):
        exposure = np.exp(self.log_time - P[:, :1] - P[:, 1:2] * self.x)
        return exposure, -np.expm1(-P[:, 3]) * exposure[:, self.failed].min(axis=1)

    def log_likelihood(self, P):
        (exposure, threshold), shape = self._exposures(P), np.exp(P[:, 2:3])
        excess = np.maximum(exposure - threshold[:, None], 1e-300)
        log_hazards = P[:, 2:3] + (shape - 1) * np.log(excess) + np.log(exposure) - self.log_time
        return log_hazards[:, self.failed].sum(axis=1) - (excess**shape).sum(axis=1)

    def b10(self, P):
        excess = np.exp(LOG_HAZARD_AT_Q * np.exp(-P[:, 2]))
        return P[:, 0] + P[:, 1] * self.use + np.log(self._exposures(P)[1] + excess)

    def mean(self, P):
        excess = special.gamma(1 + np.exp(-P[:, 2]))
        return P[:, 0] + P[:, 1] * self.use + np.log(self._exposures(P)[1] + excess)

    def hazard(self, P, log_time):
        excess = np.exp(log_time - P[:, 0] - P[:, 1] * self.use) - self._exposures(P)[1]
        return np.maximum(np.exp(P[:, 2]) * np.log(np.maximum(excess, 1e-300)), -36.0)


class GeneralizedGamma(Model):
    """Log scale, slope, the log of 1 / σ, and the inverse hyperbolic sine of λ."""

    box = (*LIFE_BOX, (-np.arcsinh(12), np.arcsinh(12)))

    def __init__(self, time, failed, x, use):
        self.log_time, self.failed, self.x, self.use = np.log(time), failed, x, use

    @staticmethod
    def _lambda(P):
        """Kept just away from 0, where the formulas cancel."""
        return np.copysign(np.hypot(np.sinh(P[:, 3:]), 3e-3), P[:, 3:])

    @staticmethod
    @np.errstate(all="ignore")
    def _tails(z, lam):
        """The chances of failing by z, and of surviving it."""
        k = lam**-2
        log_x = np.log(k) + lam * z
        # The argument can underflow where the function does not.
        below = np.where(
            log_x < -600,
            np.exp(k * log_x - special.gammaln(k + 1)),
            special.gammainc(k, np.exp(log_x)),
        )
        above = np.where(log_x < -600, 1 - below, special.gammaincc(k, np.exp(log_x)))
        return np.where(lam > 0, below, above), np.where(lam > 0, above, below)

    def log_likelihood(self, P):
        z, lam = (
            np.exp(P[:, 2:3]) * (self.log_time - P[:, :1] - P[:, 1:2] * self.x),
            self._lambda(P),
        )
        k, x = lam**-2, lam * z[:, self.failed]
        dead = (
            np.log(np.abs(lam)) + k * (np.log(k) - 1) - special.gammaln(k) + k * (x - np.expm1(x))
        )
        alive = np.log(self._tails(z[:, ~self.failed], lam)[1])
        return (dead + P[:, 2:3] - self.log_time[self.failed]).sum(axis=1) + alive.sum(axis=1)

    def b10(self, P):
        lam = self._lambda(P)[:, 0]
        k, q = lam**-2, np.where(lam > 0, Q, 1 - Q)
        z = (np.log(special.gammaincinv(k, q)) - np.log(k)) / lam
        return P[:, 0] + P[:, 1] * self.use + z * np.exp(-P[:, 2])

    def hazard(self, P, log_time):
        z = np.exp(P[:, 2]) * (log_time - P[:, 0] - P[:, 1] * self.use)
        failed, left = (one[:, 0] for one in self._tails(z[:, None], self._lambda(P)))
        return np.log(np.maximum(np.where(failed < 0.5, -np.log1p(-failed), -np.log(left)), 1e-16))


class Fatigue(WithRoots):
    """Stresses are shares of the highest, and the limit is lognormal.

    The parameters are the log life and the log steepness at a stress of 1, the logit of the median limit,
    σ, and ten times σ_γ. The integral is over the logit of the limit's share of the stress, between the
    points where either variable leaves its range.
    """

    box = (LIFE_BOX[0], (-3.0, 5.0), (-5.0, 4.0), (0.002, 4.0), (0.002, 6.0))
    nodes, weights = np.polynomial.legendre.leggauss(48)

    def __init__(self, life, time, failed, stress, use):
        self.life, self.log_time, self.failed, self.stress = life, np.log(time), failed, stress
        self.use, self.ends = use, (-7.5, 7.5) if life is Lognormal else (-20.0, 3.3)

    @np.errstate(all="ignore")
    def _at_nodes(self, P, stress, log_time):
        """The log weight of each limit, W there, and the chance of a limit below them all."""
        height, steepness, logit, sigma, tenths = P.T[..., None]
        power, mu, limit_sd = (
            np.exp(steepness) * special.expit(-logit),
            special.log_expit(logit),
            tenths / 10,
        )
        excess = special.log_expit(-logit) + (height - log_time) / power - np.log(stress)

        def logit_of(log_share):
            log_share = np.minimum(log_share, -1e-12)
            return log_share - np.log(-np.expm1(log_share))

        by_limit = [logit_of(mu + v * limit_sd - np.log(stress)) for v in (-7.5, 7.5)]
        by_life = [-logit_of(excess + w * sigma / power) for w in self.ends[::-1]]
        low, high = np.maximum(by_limit[0], by_life[0]), np.minimum(by_limit[1], by_life[1])
        half = np.maximum(high - low, 0.0)[..., None] / 2
        q = low[..., None] + half * (1 + self.nodes)
        left = -np.logaddexp(0, q)
        v = (q + left + (np.log(stress) - mu)[..., None]) / limit_sd[..., None]
        w = (left - excess[..., None]) * (power / sigma)[..., None]
        log_weights = (
            Lognormal.log_density(v) + left + np.log(half * self.weights / limit_sd[..., None])
        )
        return (
            log_weights,
            w,
            special.ndtr((special.log_expit(low) + np.log(stress) - mu) / limit_sd),
        )

    def _failed(self, P, stress, log_time):
        log_weights, w, below = self._at_nodes(P, stress, log_time)
        return below - (np.exp(log_weights) * np.expm1(self.life.log_survival(w))).sum(axis=-1)

    def log_likelihood(self, P):
        log_weights, w, _ = self._at_nodes(P, self.stress[self.failed], self.log_time[self.failed])
        dead = np.log(
            np.exp(log_weights + self.life.log_density(w)).sum(axis=-1) / P[:, 3:4] + 1e-30
        )
        alive = np.log1p(
            -np.minimum(
                self._failed(P, self.stress[~self.failed], self.log_time[~self.failed]), 1 - 1e-12
            )
        )
        return (dead - self.log_time[self.failed]).sum(axis=1) + alive.sum(axis=1)

    def hazard(self, P, log_time):
        failed = self._failed(P, np.array([self.use]), np.reshape(log_time, (-1, 1)))[:, 0]
        return np.log(-np.log1p(-np.clip(failed, 1e-10, 1 - 1e-12)))

"""A simulated lot in which one unit in five is weak."""

import numpy as np

import skalt

rng = np.random.default_rng(0)
volts, weak = np.repeat([10.0, 20.0], 150), rng.random(300) < 0.2
life = np.where(weak, 2e3 / volts * rng.weibull(1, 300), 2e5 / volts**2 * rng.weibull(4, 300))
y = skalt.make_life(np.minimum(life, 2000), censored=life > 2000)

model = skalt.MixWeibullECM(law="power").fit(volts, y)
print(model.summary())

found_weak = model.predict_membership(volts, y)[:, 0] > 0.5
print(f"\n{np.mean(found_weak == weak):.0%} of the units are put in their own population")
print(f"B10 life at 5 V: {model.predict_quantile(5, 0.1)[0]:,.0f} h")

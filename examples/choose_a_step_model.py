"""A simulated test in three timed steps: choose its model by cross-validation, and bound its life."""

import warnings

from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import skalt

change_times = [300, 450]
truth = skalt.ALTRegressor.from_parameters("weibull", intercept=8.4, coef=-0.1, shape=2.5)
steps = skalt.StressProfile.steps([0, *change_times], [20, 30, 40])
_, y = skalt.simulate(truth, steps, skalt.TypeI(520), random_state=0, count=120)
X = steps(y["time"])[:, None]  # the volts at which each unit failed or was removed

# With the change times, every candidate's score is of the same thing.
candidates = [
    skalt.ExpSSALTMMSE("mmse", change_times=change_times),
    skalt.ExpSSALTMMSE("unbiased", change_times=change_times),
    skalt.ThreeStepHybridPlanner(use_stress=10, change_times=change_times),
    skalt.ALTRegressor("weibull", change_times=change_times),
    skalt.MixWeibullECM(change_times=change_times),
]
search = GridSearchCV(
    Pipeline([("life", candidates[0])]), {"life": candidates}, cv=skalt.StratifiedLifeKFold(4)
)
with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "No restart reached")  # there is no mixture to find
    search.fit(X, y)
for candidate, score in zip(candidates, search.cv_results_["mean_test_score"], strict=True):
    print(f"{score:.3f}  {candidate}")

# Give the bootstrap the search itself, and it repeats the choice on every resample.
winner = search.best_estimator_
life = skalt.bootstrap(winner, X, y, skalt.MeanLife(at=10)).interval()
print(f"Mean life at 10 V: {life.estimate:,.0f} h, between {life.lower:,.0f} and {life.upper:,.0f}")
print(f"The truth: {truth.predict_mean_life(10)[0]:,.0f} h")

"""From Moon's simulated three-step pilot to the change times of the next test."""

import skalt

X, y = skalt.datasets.load_moon_three_step()
for method in ("plugin", "exact"):
    planner = skalt.ThreeStepHybridPlanner(
        change_times=[1.237, 1.430], censor_time=1.8, n_failures=24, method=method
    ).fit(X, y)
    print(f"{method}: {planner.plan_}\n")

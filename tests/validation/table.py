"""Prints the manual's table of reference fits: python -m tests.validation.table"""

import numpy as np

from tests import outside
from tests.validation.test_reference_fits import fit_like

if __name__ == "__main__":
    print("| data | model | slope | skalt's | log-likelihood | skalt's |")
    print("|---|---|--:|--:|--:|--:|")
    worst = np.zeros(2)
    for name, fit in outside.reference_fits():
        if "distribution" not in fit or name == "class_b_motorettes":  # those are bundled
            continue
        model = fit_like(name, fit)
        found = model.summary()[["estimate", "standard_error"]].to_numpy()[: len(fit["coef"])].T
        worst = np.maximum(worst, abs(found / [fit["coef"], fit["se_coef"]] - 1).max(axis=1))
        slopes = [f"{coef[1]:.7g}" if len(coef) > 1 else "" for coef in (fit["coef"], found[0])]
        values = [f"{value:.6f}" for value in (fit["loglik"], model.log_likelihood_)]
        kind = fit["model"].replace("cumulative_exposure", "steps").replace("_", " ")
        cells = name.replace("_", " "), f"{fit['distribution']}, {kind}", *slopes, *values
        print(f"| {' | '.join(cells)} |")
    print(
        f"\nWorst relative differences: coefficients {worst[0]:.0e}, standard errors {worst[1]:.0e}."
    )

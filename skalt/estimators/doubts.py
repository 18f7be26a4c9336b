"""Signs that a test's stresses are not what the fit took them for."""

from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.estimators.fit import OF_STEPS, Fit
from skalt.model.log_faults import log_faults
from skalt.model.step_signs import signs_of_steps


def doubts_of_test(fit: Fit, stress: Stress, records: Records) -> list[str]:
    """What ``fit`` warns of, and ``diagnose`` repeats."""
    if stress.varies:
        return list(log_faults(fit.model, fit.theta, stress, records))
    if records.are_measurements or fit.likelihood_of.startswith(OF_STEPS):
        return []
    return list(
        signs_of_steps(fit.model.designs[0], stress, records, "change_times" in fit.arguments)
    )

"""Signs that a test's stresses are not what the fit took them for, or are too many for it."""

from skalt._doubts import Doubt, Topic
from skalt.data.records import Records
from skalt.data.stress import Stress
from skalt.estimators.fit import OF_STEPS, Fit
from skalt.model.laws import ENERGY
from skalt.model.log_faults import log_faults
from skalt.model.rescaled_columns import absurd_energy, rescaled_columns
from skalt.model.step_signs import signs_of_steps

_MANY_COLUMNS, _FAILURES_FOR_EACH_PARAMETER = 6, 4


def doubts_of_test(fit: Fit, stress: Stress, records: Records) -> list[Doubt]:
    """What ``fit`` warns of, and ``diagnose`` repeats."""
    design = fit.model.designs[0]
    doubts = Topic.MISAPPLIED_LAW.each(
        list(rescaled_columns(design, stress)) or absurd_energy(_energies(fit))
    )
    if stress.varies:
        doubts += log_faults(fit.model, fit.theta, stress, records)
    elif not records.are_measurements and not fit.likelihood_of.startswith(OF_STEPS):
        takes_steps = "change_times" in fit.arguments
        doubts += Topic.STEP_TABLE.each(signs_of_steps(design, stress, records, takes_steps))
    return doubts


def _energies(fit: Fit) -> list[float]:
    """Those that the data gave. In an interaction, a temperature's own coefficient is no energy."""
    has_interactions = any(design.interactions for design in fit.model.designs)
    if has_interactions or fit.tags.is_bayesian or not fit.temperature_scales:
        return []
    pairs = zip(fit.model.parameter_meanings, fit.parameters.values().tolist(), strict=True)
    return [value for meaning, value in pairs if meaning == ENERGY]


def too_many_parameters(fit: Fit) -> str:
    """The warning for a regression on many columns that its failures cannot support; else empty."""
    n_parameters, n_failures = fit.theta.size, fit.estimate.n_failures
    has_many_columns = fit.model.designs[0].n_columns >= _MANY_COLUMNS
    has_few_failures = n_failures < _FAILURES_FOR_EACH_PARAMETER * n_parameters
    if fit.tags.is_penalised or fit.tags.is_bayesian or not (has_many_columns and has_few_failures):
        return ""
    return (
        f"There are too many parameters for the failures: {n_parameters} for {n_failures:g}. The fit "
        "follows chance, and understates the scatter of life, so its early lives are too long. Wald "
        "and plain likelihood-ratio bounds do not allow for that. Use fewer columns."
    )

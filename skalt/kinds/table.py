"""All that the jobs and the saved files know of each kind of model.

Estimators are named and not imported, so that the command line's help can read this table.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

#: The options of a fit that give its laws. Together they become the estimator's ``law``.
LAW_OPTIONS = ("law", "activation_energy", "coef")
_STEPS = ("stress_levels_", "change_times_")
_TOTALS = (*_STEPS, "n_failures_", "time_on_test_")


@dataclass(frozen=True)
class ModelKind:
    """One kind of model."""

    #: What the option ``model`` calls it.
    name: str
    #: Its class, or where to find that, as "module:Class".
    estimator: Any
    #: The options of a fit that it takes, of those that not every kind does.
    options: tuple[str, ...] = ()
    #: The estimator's argument for each option that it calls otherwise, and for ``use`` and ``seed``.
    arguments: Mapping[str, str] = field(default_factory=dict)
    #: The distribution that it is bound to, if any.
    distribution: str | None = None
    #: The kind that it holds as its ``estimator``, which takes its options.
    wraps: str | None = None
    #: A setting that wraps another kind in this one.
    chosen_by: str | None = None
    #: Whether the option ``model`` may name it.
    is_offered: bool = True
    #: Whether its file holds readings of degradation, and not lives.
    reads_measurements: bool = False
    #: Whether it takes the stress at each unit's end, and no profile.
    needs_step_table: bool = False
    #: The fitted attributes that do not follow from its estimate, and so must be saved.
    attributes: tuple[str, ...] = ()
    #: Its own ``LifeModel``, a dataclass that is saved field by field: the class, or "module:Class".
    #: None where ``saving/structures.py`` has a layout for its model.
    model: Any = None
    #: Where to find a function that gives its own plots for a report, as "module:function".
    plots: str | None = None

    @property
    def model_class(self) -> Any:
        return resolve_name(self.model) if isinstance(self.model, str) else self.model

    @property
    def class_name(self) -> str:
        is_named = isinstance(self.estimator, str)
        return str(self.estimator.partition(":")[2] if is_named else self.estimator.__name__)

    @property
    def estimator_class(self) -> Any:
        return resolve_name(self.estimator) if isinstance(self.estimator, str) else self.estimator

    def build(self, settings: Mapping[str, Any]) -> Any:
        """The unfitted estimator, from the options that were given."""
        if self.wraps:
            return self.estimator_class(
                KINDS[self.wraps].build(settings), **self._own(settings, ())
            )
        return self.estimator_class(**self._own(settings, self.options))

    def _own(self, settings: Mapping[str, Any], options: tuple[str, ...]) -> dict[str, Any]:
        taken = [name for name in (*options, *self.arguments) if name in settings]
        return {self.arguments.get(name, name): settings[name] for name in taken}


_REGRESSION = (*LAW_OPTIONS, "distribution", "shape", "limited_failure")
_OF_A_PATH = ("path", "exponent", "initial", "errors", "random", "process", "order")
_ROWS = [
    ModelKind(
        "regressor",
        "skalt.estimators.alt_regressor:ALTRegressor",
        (*_REGRESSION, "change_times", "prior"),
        attributes=_STEPS,
    ),
    ModelKind(
        "step",
        "skalt.estimators.exp_ssalt:ExpSSALTMMSE",
        (*LAW_OPTIONS, "estimator", "change_times"),
        distribution="exponential",
        needs_step_table=True,
        attributes=(*_TOTALS, "is_exact_"),
    ),
    ModelKind(
        "partial",
        "skalt.estimators.ge_partial:GEPartialALT",
        arguments={"use": "use_stress"},
        distribution="generalized_exponential",
    ),
    ModelKind(
        "mixture",
        "skalt.estimators.mix_weibull:MixWeibullECM",
        (*LAW_OPTIONS, "components", "restarts", "change_times"),
        {"components": "n_components", "restarts": "n_init", "seed": "random_state"},
        distribution="weibull",
        attributes=_STEPS,
    ),
    ModelKind(
        "three-step",
        "skalt.planning.steps.three_step:ThreeStepHybridPlanner",
        ("change_times", "censor_time", "n_failures", "n_units"),
        {"use": "use_stress"},
        distribution="exponential",
        needs_step_table=True,
        attributes=(*_TOTALS, "end_time_", "optimal_change_times_"),
    ),
    ModelKind(
        "modes",
        "skalt.estimators.competing_modes:CompetingModesALT",
        _REGRESSION,
        wraps="regressor",
    ),
    ModelKind(
        "degradation",
        "skalt.estimators.degradation:DegradationALT",
        (*LAW_OPTIONS, "threshold", "retention", *_OF_A_PATH),
        reads_measurements=True,
    ),
    ModelKind(
        "lots",
        "skalt.estimators.alt_regressor:ALTRegressor",
        is_offered=False,
        attributes=_STEPS,
        model="skalt.model.lots.model:LotModel",
        plots="skalt.report.plots.lots:for_a_report",
    ),
    ModelKind(
        "fatigue",
        "skalt.estimators.fatigue:FatigueLimitALT",
        ("distribution", "limit_distribution"),
        model="skalt.model.fatigue.model:FatigueModel",
        plots="skalt.report.plots.fatigue:for_a_report",
    ),
    ModelKind(
        "bayesian",
        "skalt.estimators.bayesian:BayesianALT",
        arguments={"priors": "priors", "seed": "random_state"},
        wraps="regressor",
        chosen_by="priors",
        is_offered=False,
    ),
    ModelKind("ensemble", "skalt.assessment.ensemble:EnsembleALT", is_offered=False),
]
KINDS = {kind.name: kind for kind in _ROWS}


def model_names() -> list[str]:
    """What the option ``model`` may be."""
    return [name for name, kind in KINDS.items() if kind.is_offered]


def kind_of(model: Any) -> ModelKind | None:
    """The kind whose own ``LifeModel`` this is, if any."""
    return next((kind for kind in KINDS.values() if type(model) is kind.model_class), None)


def build_estimator(name: str, settings: Mapping[str, Any]) -> Any:
    """The unfitted estimator of a kind, inside any other that the settings choose."""
    wrappers = (one for one in KINDS.values() if one.chosen_by in settings)
    return next(wrappers, KINDS[name]).build(settings)

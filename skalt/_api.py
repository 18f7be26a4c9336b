"""The names that ``skalt`` exports."""

from skalt._exceptions import NotEstimableError
from skalt.analysis.quantities import (
    AccelerationFactor,
    FailureRate,
    LifeRatio,
    MeanLife,
    Parameter,
    Quantile,
    Reliability,
    StressForLife,
)
from skalt.assessment.ensemble import EnsembleALT
from skalt.bounds.interval import confidence_interval
from skalt.bounds.mechanisms import demonstrate
from skalt.bounds.region import LikelihoodRegion, likelihood_region
from skalt.bounds.result import Interval
from skalt.checking.comparison import compare_models
from skalt.checking.diagnosis import diagnose
from skalt.checking.distribution_test import distribution_test
from skalt.checking.nonparametric import nonparametric_survival
from skalt.checking.ratio_tests import (
    LikelihoodRatioTest,
    common_shape_test,
    lack_of_fit_test,
)
from skalt.checking.residuals import residuals
from skalt.data.life import make_life
from skalt.data.measurements import make_degradation
from skalt.data.profiles import StressProfile
from skalt.data.schemes import AsObserved, FailureSteps, Hybrid, Progressive, Readout, TypeI, TypeII
from skalt.data.usage import MissionProfile, UseMix
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.bayesian import BayesianALT
from skalt.estimators.competing_modes import CompetingModesALT
from skalt.estimators.degradation import DegradationALT
from skalt.estimators.exp_ssalt import ExpSSALTMMSE
from skalt.estimators.fatigue import FatigueLimitALT
from skalt.estimators.ge_partial import GEPartialALT
from skalt.estimators.mix_weibull import MixWeibullECM
from skalt.estimators.predictions import (
    acceleration_factor,
    predict_failure_rate,
    predict_hazard,
    predict_mean_life,
    predict_membership,
    predict_mode_shares,
    predict_path,
    predict_quantile,
    predict_shape,
    predict_survival,
    predict_survival_function,
    predict_unit_life,
)
from skalt.estimators.splitters import LowestStressOut, StratifiedLifeKFold
from skalt.jobs.result import Result, assess, run_job
from skalt.lab_files.measurements.reader import read_degradation_data
from skalt.lab_files.reader import read_life_data
from skalt.planning.constant.functions import (
    evaluate_plan,
    plan_constant_stress,
    plan_partial_acceleration,
)
from skalt.planning.constant.plan import ConstantStressPlan
from skalt.planning.degradation.functions import plan_degradation
from skalt.planning.degradation.plan import DegradationPlan
from skalt.planning.demonstration import DemonstrationPlan, plan_demonstration
from skalt.planning.steps.functions import plan_step_stress
from skalt.planning.steps.plan import StepStressPlan
from skalt.planning.steps.three_step import ThreeStepHybridPlanner
from skalt.resampling.bootstrap import Bootstrap, bootstrap
from skalt.resampling.forecast import forecast_failures
from skalt.resampling.simulation import simulate
from skalt.resampling.study import simulation_study
from skalt.saving.files import load, save

__all__ = [
    "ALTRegressor",
    "AccelerationFactor",
    "AsObserved",
    "BayesianALT",
    "Bootstrap",
    "CompetingModesALT",
    "ConstantStressPlan",
    "DegradationALT",
    "DegradationPlan",
    "DemonstrationPlan",
    "EnsembleALT",
    "ExpSSALTMMSE",
    "FailureRate",
    "FailureSteps",
    "FatigueLimitALT",
    "GEPartialALT",
    "Hybrid",
    "Interval",
    "LifeRatio",
    "LikelihoodRatioTest",
    "LikelihoodRegion",
    "LowestStressOut",
    "MeanLife",
    "MissionProfile",
    "MixWeibullECM",
    "NotEstimableError",
    "Parameter",
    "Progressive",
    "Quantile",
    "Readout",
    "Reliability",
    "Result",
    "StepStressPlan",
    "StratifiedLifeKFold",
    "StressForLife",
    "StressProfile",
    "ThreeStepHybridPlanner",
    "TypeI",
    "TypeII",
    "UseMix",
    "acceleration_factor",
    "assess",
    "bootstrap",
    "common_shape_test",
    "compare_models",
    "confidence_interval",
    "demonstrate",
    "diagnose",
    "distribution_test",
    "evaluate_plan",
    "forecast_failures",
    "lack_of_fit_test",
    "likelihood_region",
    "load",
    "make_degradation",
    "make_life",
    "nonparametric_survival",
    "plan_constant_stress",
    "plan_degradation",
    "plan_demonstration",
    "plan_partial_acceleration",
    "plan_step_stress",
    "predict_failure_rate",
    "predict_hazard",
    "predict_mean_life",
    "predict_membership",
    "predict_mode_shares",
    "predict_path",
    "predict_quantile",
    "predict_shape",
    "predict_survival",
    "predict_survival_function",
    "predict_unit_life",
    "read_degradation_data",
    "read_life_data",
    "residuals",
    "run_job",
    "save",
    "simulate",
    "simulation_study",
]

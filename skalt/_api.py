"""The names that ``skalt`` exports."""

from skalt._exceptions import NotEstimableError
from skalt.data.life import make_life
from skalt.data.profiles import StressProfile
from skalt.data.schemes import FailureSteps, Hybrid, Progressive, Readout, TypeI, TypeII
from skalt.estimators.alt_regressor import ALTRegressor
from skalt.estimators.competing_modes import CompetingModesALT
from skalt.estimators.exp_ssalt import ExpSSALTMMSE
from skalt.estimators.ge_partial import GEPartialALT
from skalt.estimators.mix_weibull import MixWeibullECM
from skalt.estimators.splitters import LowestStressOut, StratifiedLifeKFold
from skalt.estimators.wrapped import (
    acceleration_factor,
    predict_hazard,
    predict_mean_life,
    predict_quantile,
    predict_survival,
)
from skalt.inference.bootstrapping import Bootstrap, bootstrap
from skalt.inference.interval import Interval, confidence_interval
from skalt.inference.quantities import (
    AccelerationFactor,
    MeanLife,
    Parameter,
    Quantile,
    Reliability,
)
from skalt.inference.region import LikelihoodRegion, likelihood_region
from skalt.inference.simulation import simulate
from skalt.inference.study import simulation_study
from skalt.io.reader import read_life_data

__all__ = [
    "ALTRegressor",
    "AccelerationFactor",
    "Bootstrap",
    "CompetingModesALT",
    "ExpSSALTMMSE",
    "FailureSteps",
    "GEPartialALT",
    "Hybrid",
    "Interval",
    "LikelihoodRegion",
    "LowestStressOut",
    "MeanLife",
    "MixWeibullECM",
    "NotEstimableError",
    "Parameter",
    "Progressive",
    "Quantile",
    "Readout",
    "Reliability",
    "StratifiedLifeKFold",
    "StressProfile",
    "TypeI",
    "TypeII",
    "acceleration_factor",
    "bootstrap",
    "confidence_interval",
    "likelihood_region",
    "make_life",
    "predict_hazard",
    "predict_mean_life",
    "predict_quantile",
    "predict_survival",
    "read_life_data",
    "simulate",
    "simulation_study",
]

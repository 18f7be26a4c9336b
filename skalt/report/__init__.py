"""Plots and reports. Drawing needs the extra ``report``."""

from skalt.report.plots.degradation import DegradationDisplay, PathDisplay
from skalt.report.plots.fatigue import StressLifeDisplay
from skalt.report.plots.forecast import ForecastDisplay
from skalt.report.plots.goodness_of_fit import ProbabilityDisplay, ResidualDisplay
from skalt.report.plots.life import HazardDisplay, MixtureDisplay, SurvivalDisplay
from skalt.report.plots.lots import LotDisplay
from skalt.report.plots.plan import ChanceDisplay, PlanDisplay
from skalt.report.plots.posterior import PosteriorDisplay
from skalt.report.plots.stress import LifeStressDisplay, StressProfileDisplay
from skalt.report.plots.uncertainty import (
    BootstrapDisplay,
    JointRegionDisplay,
    ProfileLikelihoodDisplay,
)
from skalt.report.writing import write_report

__all__ = [
    "BootstrapDisplay",
    "ChanceDisplay",
    "DegradationDisplay",
    "ForecastDisplay",
    "HazardDisplay",
    "JointRegionDisplay",
    "LifeStressDisplay",
    "LotDisplay",
    "MixtureDisplay",
    "PathDisplay",
    "PlanDisplay",
    "PosteriorDisplay",
    "ProbabilityDisplay",
    "ProfileLikelihoodDisplay",
    "ResidualDisplay",
    "StressLifeDisplay",
    "StressProfileDisplay",
    "SurvivalDisplay",
    "write_report",
]

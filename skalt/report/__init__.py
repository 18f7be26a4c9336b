"""Plots and the HTML report. Drawing needs the extra ``report``."""

from skalt.report.fit_plots import ProbabilityDisplay, ResidualDisplay
from skalt.report.life_plots import HazardDisplay, MixtureDisplay, SurvivalDisplay
from skalt.report.page import write_report
from skalt.report.plan_plot import PlanDisplay
from skalt.report.stress_plots import LifeStressDisplay, StressProfileDisplay
from skalt.report.uncertainty_plots import (
    BootstrapDisplay,
    JointRegionDisplay,
    ProfileLikelihoodDisplay,
)

__all__ = [
    "BootstrapDisplay",
    "HazardDisplay",
    "JointRegionDisplay",
    "LifeStressDisplay",
    "MixtureDisplay",
    "PlanDisplay",
    "ProbabilityDisplay",
    "ProfileLikelihoodDisplay",
    "ResidualDisplay",
    "StressProfileDisplay",
    "SurvivalDisplay",
    "write_report",
]

"""Quantities, intervals, the bootstrap, simulation and model checks."""

"""Distributions, laws, exposure, the likelihood and its solver."""

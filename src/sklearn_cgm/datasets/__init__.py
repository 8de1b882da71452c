"""Simulated recordings."""

from sklearn_cgm.datasets._cgm import make_cgm

__all__ = ["make_cgm"]

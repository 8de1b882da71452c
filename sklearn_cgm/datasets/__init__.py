"""Simulated recordings, and public ones."""

from sklearn_cgm.datasets._cgm import make_cgm
from sklearn_cgm.datasets._faults import inject_faults
from sklearn_cgm.datasets._fetch import fetch_cgm
from sklearn_cgm.datasets._heart_rate import make_heart_rate

__all__ = ["fetch_cgm", "inject_faults", "make_cgm", "make_heart_rate"]

"""Reading recordings, and saving fitted models."""

from sklearn_cgm.io._read import read_cgm

__all__ = ["read_cgm"]

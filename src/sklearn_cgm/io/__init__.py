"""Reading recordings, and saving fitted models."""

from sklearn_cgm.io._read import read_cgm
from sklearn_cgm.io._save import load, save

__all__ = ["load", "read_cgm", "save"]

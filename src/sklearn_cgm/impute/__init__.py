"""Imputers, and the routers that choose among them."""

from sklearn_cgm.impute._cmpv import CMPVImputer
from sklearn_cgm.impute._crbc import CRBCImputer
from sklearn_cgm.impute._custom import BaseImputer
from sklearn_cgm.impute._knn import KNNImputer
from sklearn_cgm.impute._lerp import LerpImputer
from sklearn_cgm.impute._locf import LOCFImputer
from sklearn_cgm.impute._mean import MeanImputer
from sklearn_cgm.impute._median import MedianImputer
from sklearn_cgm.impute._pchip import PCHIPImputer
from sklearn_cgm.impute._spline import SplineImputer

__all__ = [
    "BaseImputer",
    "CMPVImputer",
    "CRBCImputer",
    "KNNImputer",
    "LOCFImputer",
    "LerpImputer",
    "MeanImputer",
    "MedianImputer",
    "PCHIPImputer",
    "SplineImputer",
]

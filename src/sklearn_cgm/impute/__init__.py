"""Imputers, and the routers that choose among them."""

from sklearn_cgm.impute._cmpv import CMPVImputer
from sklearn_cgm.impute._crbc import CRBCImputer
from sklearn_cgm.impute._custom import BaseImputer
from sklearn_cgm.impute._hot_deck import HotDeckImputer
from sklearn_cgm.impute._knn import KNNImputer
from sklearn_cgm.impute._length_router import GapLengthRouter
from sklearn_cgm.impute._lerp import LerpImputer
from sklearn_cgm.impute._locf import LOCFImputer
from sklearn_cgm.impute._mean import MeanImputer
from sklearn_cgm.impute._median import MedianImputer
from sklearn_cgm.impute._pchip import PCHIPImputer
from sklearn_cgm.impute._regime_router import RegimeRouter
from sklearn_cgm.impute._regressor import RegressorImputer
from sklearn_cgm.impute._spline import SplineImputer

__all__ = [
    "BaseImputer",
    "CMPVImputer",
    "CRBCImputer",
    "GapLengthRouter",
    "HotDeckImputer",
    "KNNImputer",
    "LOCFImputer",
    "LerpImputer",
    "MeanImputer",
    "MedianImputer",
    "PCHIPImputer",
    "RegimeRouter",
    "RegressorImputer",
    "SplineImputer",
]

"""Imputers, and the routers that choose among them."""

from sklearn_cgm.impute._cgm.imputer import CGMImputer
from sklearn_cgm.impute._cmpv import CMPVImputer
from sklearn_cgm.impute._cnn_lstm import CNNLSTMImputer
from sklearn_cgm.impute._crbc import CRBCImputer
from sklearn_cgm.impute._custom import BaseImputer
from sklearn_cgm.impute._gru import GRUImputer
from sklearn_cgm.impute._hot_deck import HotDeckImputer
from sklearn_cgm.impute._knn import KNNImputer
from sklearn_cgm.impute._length_router import GapLengthRouter
from sklearn_cgm.impute._lerp import LerpImputer
from sklearn_cgm.impute._locf import LOCFImputer
from sklearn_cgm.impute._mean import MeanImputer
from sklearn_cgm.impute._median import MedianImputer
from sklearn_cgm.impute._pchip import PCHIPImputer
from sklearn_cgm.impute._pypots import PyPOTSImputer
from sklearn_cgm.impute._regime_router import RegimeRouter
from sklearn_cgm.impute._regressor import RegressorImputer
from sklearn_cgm.impute._saits import SAITSImputer
from sklearn_cgm.impute._spline import SplineImputer
from sklearn_cgm.impute._vae import VAEGRUImputer, VAELSTMImputer

__all__ = [
    "BaseImputer",
    "CGMImputer",
    "CMPVImputer",
    "CNNLSTMImputer",
    "CRBCImputer",
    "GRUImputer",
    "GapLengthRouter",
    "HotDeckImputer",
    "KNNImputer",
    "LOCFImputer",
    "LerpImputer",
    "MeanImputer",
    "MedianImputer",
    "PCHIPImputer",
    "PyPOTSImputer",
    "RegimeRouter",
    "RegressorImputer",
    "SAITSImputer",
    "SplineImputer",
    "VAEGRUImputer",
    "VAELSTMImputer",
]

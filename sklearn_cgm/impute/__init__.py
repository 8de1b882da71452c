"""Imputers, and the routers that choose among them."""

from sklearn_cgm.impute._base import GapImputer as GapImputer
from sklearn_cgm.impute._causal import is_causal
from sklearn_cgm.impute._classical.cmpv import CMPVImputer
from sklearn_cgm.impute._classical.crbc import CRBCImputer
from sklearn_cgm.impute._classical.hot_deck import HotDeckImputer
from sklearn_cgm.impute._classical.knn import KNNImputer
from sklearn_cgm.impute._classical.lerp import LerpImputer
from sklearn_cgm.impute._classical.locf import LOCFImputer
from sklearn_cgm.impute._classical.mean import MeanImputer
from sklearn_cgm.impute._classical.median import MedianImputer
from sklearn_cgm.impute._classical.pchip import PCHIPImputer
from sklearn_cgm.impute._classical.regressor import RegressorImputer
from sklearn_cgm.impute._classical.spline import SplineImputer
from sklearn_cgm.impute._custom import BaseImputer
from sklearn_cgm.impute._default import default_imputer as default_imputer
from sklearn_cgm.impute._filling import (
    Filling as Filling,
    cohort_wear_time as cohort_wear_time,
    fill_gaps as fill_gaps,
)
from sklearn_cgm.impute._neural.cnn_lstm import CNNLSTMImputer
from sklearn_cgm.impute._neural.gru import GRUImputer
from sklearn_cgm.impute._neural.network import NeuralImputer
from sklearn_cgm.impute._neural.pypots import PyPOTSImputer
from sklearn_cgm.impute._neural.saits import SAITSImputer
from sklearn_cgm.impute._neural.vae import VAEGRUImputer, VAELSTMImputer
from sklearn_cgm.impute._pretrained.cgm.imputer import CGMImputer
from sklearn_cgm.impute._pretrained.heart_rate.imputer import HeartRateImputer
from sklearn_cgm.impute._routers.gap_length import GapLengthRouter
from sklearn_cgm.impute._routers.regime import RegimeRouter
from sklearn_cgm.impute._routers.wrapped import WrappedImputer
from sklearn_cgm.impute._uncertain import UncertainImputer as UncertainImputer

__all__ = [
    "BaseImputer",
    "CGMImputer",
    "CMPVImputer",
    "CNNLSTMImputer",
    "CRBCImputer",
    "GRUImputer",
    "GapLengthRouter",
    "HeartRateImputer",
    "HotDeckImputer",
    "KNNImputer",
    "LOCFImputer",
    "LerpImputer",
    "MeanImputer",
    "MedianImputer",
    "NeuralImputer",
    "PCHIPImputer",
    "PyPOTSImputer",
    "RegimeRouter",
    "RegressorImputer",
    "SAITSImputer",
    "SplineImputer",
    "VAEGRUImputer",
    "VAELSTMImputer",
    "WrappedImputer",
    "is_causal",
]

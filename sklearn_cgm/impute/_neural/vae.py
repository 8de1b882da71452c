"""Imputation by the multitask variational autoencoder."""

from dataclasses import dataclass
from typing import Any

from sklearn_cgm import nn
from sklearn_cgm._core.durations import Duration
from sklearn_cgm.impute._neural.help import documented_network
from sklearn_cgm.impute._neural.network import BuiltInNetwork

_VAE_TEXT = """
    This is the network of AbuSaleh and Rahim (arXiv:2410.00015). It learns to reconstruct a
    window, hidden readings included, and to predict what follows. Needs the ``deep`` extra.

    Parameters
    ----------
    hidden_size, latent_size : int, default=48, 16
        The sizes of the recurrent states and of the latent variable.
    horizon : str, default="30min"
        How far past the window's end the prediction reaches.
    alpha, beta, gamma : float, default=1.0, 0.1, 0.0001
        The weights in the loss of the reconstruction, the prediction and the KL divergence.
    """


@documented_network(vae=_VAE_TEXT)
@nn.accept_nested
@dataclass(kw_only=True, repr=False, eq=False)
class VAEGRUImputer(BuiltInNetwork):
    """Fill gaps with a multitask variational autoencoder built on GRUs.

    {vae}
    {shared}

    {example}
    """

    hidden_size: int = 48
    latent_size: int = 16
    horizon: Duration = "30min"
    alpha: float = 1.0
    beta: float = 0.1
    gamma: float = 0.0001

    def _build(self) -> Any:
        return _build_vae(self, "gru")


@documented_network(vae=_VAE_TEXT)
@nn.accept_nested
@dataclass(kw_only=True, repr=False, eq=False)
class VAELSTMImputer(BuiltInNetwork):
    """Fill gaps with a multitask variational autoencoder built on LSTMs.

    {vae}
    {shared}

    {example}
    """

    hidden_size: int = 48
    latent_size: int = 16
    horizon: Duration = "30min"
    alpha: float = 1.0
    beta: float = 0.1
    gamma: float = 0.0001

    def _build(self) -> Any:
        return _build_vae(self, "lstm")


def _build_vae(imputer: VAEGRUImputer | VAELSTMImputer, cell: str) -> Any:
    patches = imputer._patches()
    sizes = imputer._parameters("hidden_size", "latent_size")
    body = nn.MultitaskVAE(patches.n_features, patches.size, imputer._n_ahead(), cell=cell, **sizes)
    weights = nn.LossWeights(imputer.alpha, imputer.beta, imputer.gamma)
    return nn.VAEGapNetwork(patches, body, weights)

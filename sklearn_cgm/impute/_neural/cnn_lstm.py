"""Imputation by a convolution and an LSTM."""

from dataclasses import dataclass
from typing import Any

from sklearn_cgm import nn
from sklearn_cgm.impute._neural.help import documented_network
from sklearn_cgm.impute._neural.network import BuiltInNetwork


@documented_network()
@nn.accept_nested
@dataclass(kw_only=True, repr=False, eq=False)
class CNNLSTMImputer(BuiltInNetwork):
    """Fill gaps with a convolution and an LSTM, from both sides or from the past alone.

    Parameters
    ----------
    n_filters, kernel_size : int, default=48, 3
        The convolution's channels, and its width in the network's steps.
    {recurrent}
    {causal}
    {shared}

    {example}
    """

    n_filters: int = 48
    kernel_size: int = 3
    hidden_size: int = 48
    n_layers: int = 1
    dropout: float = 0.0
    causal: bool = False

    def _build(self) -> Any:
        patches = self._patches()
        sizes = self._parameters("n_filters", "kernel_size", "hidden_size", "n_layers", "dropout")
        body = nn.CNNLSTM(patches.n_features, patches.size, causal=self.layout_["causal"], **sizes)
        return nn.GapNetwork(patches, body)

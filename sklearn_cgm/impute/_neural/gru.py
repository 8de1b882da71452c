"""Imputation by a gated recurrent network."""

from dataclasses import dataclass
from typing import Any

from sklearn_cgm import nn
from sklearn_cgm.impute._neural.help import documented_network
from sklearn_cgm.impute._neural.network import BuiltInNetwork


@documented_network()
@nn.accept_nested
@dataclass(kw_only=True, repr=False, eq=False)
class GRUImputer(BuiltInNetwork):
    """Fill gaps with a gated recurrent network, from both sides or from the past alone.

    Parameters
    ----------
    {recurrent}
    {causal}
    {shared}

    {example}
    """

    hidden_size: int = 48
    n_layers: int = 1
    dropout: float = 0.0
    causal: bool = False

    def _build(self) -> Any:
        patches = self._patches()
        sizes = self._parameters("hidden_size", "n_layers", "dropout")
        body = nn.Recurrent(
            patches.n_features, patches.size, causal=self.layout_["causal"], **sizes
        )
        return nn.GapNetwork(patches, body)

"""Imputation by self-attention."""

from dataclasses import dataclass
from typing import Any

from sklearn_cgm import nn
from sklearn_cgm.impute._neural.help import documented_network
from sklearn_cgm.impute._neural.network import BuiltInNetwork


@documented_network()
@nn.accept_nested
@dataclass(kw_only=True, repr=False, eq=False)
class SAITSImputer(BuiltInNetwork):
    """Fill gaps with SAITS, a self-attention network, from the readings, meals, insulin and time.

    It trains on fresh gaps each epoch, placed without a look at the values, and uses whichever of
    ``carbs``, ``meal``, ``bolus`` and ``basal`` were logged. Needs the ``deep`` extra.

    Parameters
    ----------
    n_layers : int, default=1
        The number of attention layers in each of the two blocks.
    d_model, d_ffn : int, default=48, 96
        The widths of the layers and of their feed-forward parts.
    n_heads : int, default=2
        The number of attention heads.
    d_k, d_v : int, default=16
        The size of each head's keys and values.
    dropout : float, default=0.0
        The share of activations dropped in training.
    ort_weight : float, default=1.0
        The weight of the loss on visible readings, beside 1 for that on hidden ones.
    {shared}

    References
    ----------
    Du, Côté and Liu, "SAITS: Self-attention-based imputation for time series", 2023, as
    implemented in PyPOTS.

    {example}
    """

    n_layers: int = 1
    d_model: int = 48
    d_ffn: int = 96
    n_heads: int = 2
    d_k: int = 16
    d_v: int = 16
    dropout: float = 0.0
    ort_weight: float = 1.0

    def _build(self) -> Any:
        sizes = self._parameters("n_layers", "d_model", "d_ffn", "n_heads", "d_k", "d_v", "dropout")
        return nn.SAITSGapNetwork(self._patches(), self.residual_, self.ort_weight, **sizes)

"""What the neural imputers and forecasters share: windows, channels, torch modules and training.

The public names are plain torch modules, which need the ``deep`` extra. Each takes sequences of
shape (batch, time, features) and knows nothing of glucose or of training.

An imputer's window lies around a gap, and a forecaster's ends at a moment, so that a stream can
keep it. Saved weights fit their channels exactly: a change to a channel breaks model files.
"""

import importlib
from typing import TYPE_CHECKING, Any

from sklearn_cgm.nn._base import NetworkMixin as NetworkMixin, network_help as network_help
from sklearn_cgm.nn._channels.logs import (
    LOG_DROPOUT as LOG_DROPOUT,
    LogChannels as LogChannels,
    Scales as Scales,
)
from sklearn_cgm.nn._channels.running import RunningContext as RunningContext
from sklearn_cgm.nn._channels.signal import SignalChannels as SignalChannels
from sklearn_cgm.nn._nested import (
    NestedParameters as NestedParameters,
    accept_nested as accept_nested,
)
from sklearn_cgm.nn._windows.around_gaps import (
    Layout as Layout,
    Points as Points,
    cover_gaps as cover_gaps,
    draw_windows as draw_windows,
    plan_layout as plan_layout,
)
from sklearn_cgm.nn._windows.look_back import (
    MARGIN as MARGIN,
    Timeline as Timeline,
    Windows as Windows,
    sample as sample,
)

if TYPE_CHECKING:
    from sklearn_cgm.nn._torch.attention import SAITS
    from sklearn_cgm.nn._torch.autoencoder import MultitaskVAE
    from sklearn_cgm.nn._torch.recurrent import CNNLSTM, Recurrent

__all__ = ["CNNLSTM", "SAITS", "MultitaskVAE", "Recurrent"]

# These load on first use, so that nothing else here needs torch.
_TORCH_NAMES = {
    "attention": ["SAITS"],
    "autoencoder": ["LossWeights", "MultitaskVAE"],
    "recurrent": ["CNNLSTM", "Recurrent"],
    "imputing": ["GapNetwork", "OwnGapNetwork", "Patches", "SAITSGapNetwork", "VAEGapNetwork"],
    "forecasting": ["CNN", "TCN", "BothEnds", "PathNetwork", "TransformerLSTM", "VAEPathNetwork"],
    "pypots_models": ["PyPOTSModel", "find_model"],
}


def is_pypots(model: Any) -> bool:
    """Whether `model` is an instance of a PyPOTS class. It does not import PyPOTS."""
    return any(kind.__module__.startswith("pypots.") for kind in type(model).__mro__)


def __getattr__(name: str) -> Any:
    for file, names in _TORCH_NAMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}._torch.{file}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *__all__]

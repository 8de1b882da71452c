"""The pretrained networks and their calibration, as a safetensors file."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from sklearn_cgm._core.files import atomic_path
from sklearn_cgm.impute._pretrained.cgm.designs import DESIGNS, Design, EdgesDesign
from sklearn_cgm.impute._pretrained.cgm.network import Layers

SHIPPED = Path(__file__).with_name("weights-2.safetensors")
FIRST_WEIGHTS = Path(__file__).with_name("weights-1.safetensors")
# Weights of design 1 hold no fingerprint. All of them learned from the cohorts in this one.
FIRST_FINGERPRINT = Path(__file__).with_name("fingerprint-1.npy")
UNKNOWN_DESIGN = (
    "This CGMImputer was fitted by a newer release. Upgrade with: pip install -U sklearn-cgm"
)


@dataclass(frozen=True)
class Weights:
    members: list[Layers]  # the networks for gaps, whose outputs are averaged
    calibration: np.ndarray
    design: type[Design]
    # From design 2 on: the networks for High and Low, and the fingerprint of what was learned from.
    censored_members: list[Layers] | None = None
    fingerprint: np.ndarray | None = None

    def seen(self) -> np.ndarray:
        """The fingerprint of the public recordings that these weights learned from."""
        return np.load(FIRST_FINGERPRINT) if self.fingerprint is None else self.fingerprint

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {
            **_stack(self.members, "layer"),
            **_stack(self.censored_members or [], "censored"),
            "calibration": self.calibration,
            "design": np.array([self.design.number]),
            "fingerprint": self.seen(),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Weights":
        design = int(arrays["design"][0]) if "design" in arrays else EdgesDesign.number
        if design not in DESIGNS:
            raise ValueError(UNKNOWN_DESIGN)
        return cls(
            members=_unstack(arrays, "layer"),
            calibration=arrays["calibration"],
            design=DESIGNS[design],
            censored_members=_unstack(arrays, "censored") or None,
            fingerprint=arrays.get("fingerprint"),
        )


def _stack(members: list[Layers], prefix: str) -> dict[str, np.ndarray]:
    layers = zip(*members, strict=True)
    return {f"{prefix}{depth}": np.stack(layer) for depth, layer in enumerate(layers)}


def _unstack(arrays: dict[str, np.ndarray], prefix: str) -> list[Layers]:
    n_layers = sum(name.startswith(prefix) for name in arrays)
    layers = [arrays[f"{prefix}{depth}"] for depth in range(n_layers)]
    return [list(member) for member in zip(*layers, strict=True)]


def read_weights(path: str | PathLike[str] = SHIPPED) -> Weights:
    from safetensors import SafetensorError, safe_open

    try:
        with safe_open(str(path), "numpy") as file:
            if (file.metadata() or {}).get("design", "") not in map(str, DESIGNS):
                raise ValueError(f"{path} holds no weights that this CGMImputer can use.")
            return Weights.from_arrays({name: file.get_tensor(name) for name in list(file.keys())})
    except SafetensorError as error:
        raise ValueError(f"{path} is not a safetensors file, or is damaged: {error}") from None


def write_weights(weights: Weights, path: str | PathLike[str]) -> None:
    from safetensors.numpy import save

    with atomic_path(path) as scratch:
        scratch.write_bytes(save(weights.to_arrays(), {"design": str(weights.design.number)}))

"""What the figures share: colours, labels and axes."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

from sklearn_cgm._core.roles import answers_to

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Told apart under every common kind of colour blindness; dashes serve in black and white.
MEASURED = "#16466e"
FILLED = "#d55e00"
EMPTY = "#8a939c"
IN_RANGE = "#e3f2e6"
CARBS = "#b07d00"
BOLUS = "#7b4fa3"
_COLOURS = (FILLED, "#009e73", "#cc79a7", "#56b4e9", "#e69f00", BOLUS, "#666666")
_DASHES = ("--", "-.", ":", (0, (6, 1)))
UNITS: dict[Hashable, str] = {"glucose": "mg/dL", "heart_rate": "beats/min"}


def get_axes(ax: "Axes | None", size: tuple[float, float] = (6.4, 3.6)) -> "Axes":
    """`ax`, or the axes of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def with_unit(label: str, signal: Hashable) -> str:
    return f"{label} ({UNITS[signal]})" if signal in UNITS else label


def signal_label(signal: Hashable) -> str:
    signal = next((known for known in UNITS if answers_to(signal, str(known))), signal)
    name = signal.replace("_", " ").capitalize() if isinstance(signal, str) else "Value"
    return with_unit(name, signal)


def label_hours(ax: "Axes") -> None:
    """Make the x axis one day, in hours."""
    ax.set_xticks(range(0, 25, 4), [f"{hour:02d}:00" for hour in range(0, 25, 4)])
    ax.set_xlim(0, 24)


def as_text(label: object) -> str:
    """`label`, kept from being read as a formula."""
    return str(label).replace("$", r"\$")


def styled(estimates: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """One estimate, or each of a mapping by name, with the style and label of its line."""
    named = estimates if isinstance(estimates, Mapping) else {"Filled": estimates}
    if not named:
        raise ValueError("There is nothing to draw: the mapping of imputers' results is empty.")
    for (name, estimate), colour, dashes in zip(named.items(), cycle(_COLOURS), cycle(_DASHES)):
        yield estimate, {"label": as_text(name), "color": colour, "linestyle": dashes}


def legend_below(ax: "Axes") -> None:
    """A legend that covers no data, in as many columns as fit under the axes."""
    from matplotlib.transforms import offset_copy

    drop = 44 if ax.get_xlabel() else 30
    below = offset_copy(ax.transAxes, ax.get_figure(root=True), y=-drop, units="points")
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "frameon": False}
    for n_columns in range(6, 0, -1):
        # A legend wider than its axes makes the figure's layout shrink them.
        legend = ax.legend(ncols=n_columns, bbox_transform=below, **place)
        if legend.get_window_extent().width <= ax.get_window_extent().width:
            break

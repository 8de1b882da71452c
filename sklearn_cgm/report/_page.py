"""From a template to a file."""

import base64
import io
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sklearn_cgm import __version__
from sklearn_cgm._core.cohort import LOW_GLUCOSE
from sklearn_cgm._core.files import atomic_path
from sklearn_cgm._core.names import MG_DL, MG_DL_PER_MMOL_L, MMOL_L
from sklearn_cgm._core.words import all_of, counted
from sklearn_cgm.io import Options
from sklearn_cgm.metrics import (
    EVENTS,
    HIGH_GLUCOSE,
    IN_GLUCOSE_UNITS,
    TIGHT_GLUCOSE,
    VERY_HIGH_GLUCOSE,
    VERY_LOW_GLUCOSE,
)
from sklearn_cgm.plot import style
from sklearn_cgm.report._format import (
    chance,
    duration,
    heading,
    in_words,
    number,
    p_value,
    unit_in_words,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TABLE_ROWS = 2000
LIMITS = {
    "very_low": VERY_LOW_GLUCOSE,
    "low": LOW_GLUCOSE,
    "high": HIGH_GLUCOSE,
    "very_high": VERY_HIGH_GLUCOSE,
    "tight_low": LOW_GLUCOSE,
    "tight_high": TIGHT_GLUCOSE,
}


@dataclass(frozen=True)
class Unit:
    """How the signal is shown. Values reach it in the unit of the data contract."""

    name: str
    size: float = 1.0
    digits: int = 0

    def __call__(self, value: float, more_digits: int = 0) -> str:
        return number(value / self.size, self.digits + more_digits)


def unit_of(signal: Hashable, glucose_unit: str) -> Unit:
    if signal != "glucose":
        return Unit(style.UNITS.get(signal, ""))
    in_mmol = Options.check(None, None, glucose_unit, None).unit == MMOL_L
    return Unit(MMOL_L, MG_DL_PER_MMOL_L, 1) if in_mmol else Unit(MG_DL)


def embed(draw: Callable[["Axes"], object], size: tuple[float, float] = (5.6, 2.5)) -> str:
    """What `draw` puts on new axes, as the address of an image that the page itself holds."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"font.size": 9, "svg.hashsalt": "fixed"}):
        figure = Figure(figsize=size, layout="constrained")
        draw(style.get_axes(figure.add_subplot()))
        figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _has_whole_counts(figures: dict[str, float]) -> bool:
    """False for a mean over draws or subjects, whose events are shown with a decimal."""
    return all(float(figures[name]).is_integer() for name in EVENTS)


def write_page(template: str, path: str | os.PathLike[str], **context: Any) -> None:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sklearn_cgm.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (all_of, chance, counted, duration, heading, in_words, number, p_value, unit_in_words)
    environment.filters.update({function.__name__: function for function in filters})
    environment.globals["in_glucose_units"] = IN_GLUCOSE_UNITS
    environment.tests["counting"] = _has_whole_counts
    page = environment.get_template(template).render(version=__version__, style=style, **context)
    with atomic_path(path) as scratch:
        scratch.write_text(page, encoding="utf-8")

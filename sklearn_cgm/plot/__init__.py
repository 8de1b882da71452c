"""Figures of gaps, of what was filled, and of how well. Each takes and returns Matplotlib axes."""

from sklearn_cgm.plot import _style
from sklearn_cgm.plot._accuracy import plot_distributions, plot_error_by_gap_length
from sklearn_cgm.plot._clarke import plot_clarke_grid
from sklearn_cgm.plot._comparison import draw_ranking as draw_ranking, plot_stress_test
from sklearn_cgm.plot._data import with_edges as with_edges
from sklearn_cgm.plot._gaps import (
    count_lengths as count_lengths,
    count_starts as count_starts,
    draw_lengths as draw_lengths,
    draw_starts as draw_starts,
    plot_gap_lengths,
    plot_gap_starts,
)
from sklearn_cgm.plot._profile import (
    PROFILE_MINUTES as PROFILE_MINUTES,
    daily_percentiles as daily_percentiles,
    plot_profile,
)
from sklearn_cgm.plot._trace import plot_gap, plot_trace

style = _style  # the reports share the figures' colours and labels

__all__ = [
    "plot_clarke_grid",
    "plot_distributions",
    "plot_error_by_gap_length",
    "plot_gap",
    "plot_gap_lengths",
    "plot_gap_starts",
    "plot_profile",
    "plot_stress_test",
    "plot_trace",
]

"""Figures of gaps, of what was filled, and of how well. Each takes and returns Matplotlib axes."""

from sklearn_cgm.plot._accuracy import plot_distributions, plot_error_by_gap_length
from sklearn_cgm.plot._clarke import plot_clarke_grid
from sklearn_cgm.plot._gaps import plot_gap_lengths, plot_gap_starts
from sklearn_cgm.plot._trace import plot_gap, plot_trace

__all__ = [
    "plot_clarke_grid",
    "plot_distributions",
    "plot_error_by_gap_length",
    "plot_gap",
    "plot_gap_lengths",
    "plot_gap_starts",
    "plot_trace",
]

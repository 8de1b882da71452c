"""Fill gaps in glucose and heart-rate recordings, and prove how well it was done."""

__version__ = "0.2.0"

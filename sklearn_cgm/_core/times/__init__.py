"""The one reading of times, for files, tables in memory and tables of periods."""

from sklearn_cgm._core.times.dates import read_dates as read_dates
from sklearn_cgm._core.times.days import NO_TIME as NO_TIME, DateOrder as DateOrder
from sklearn_cgm._core.times.instants import (
    Instants as Instants,
    TimeCells as TimeCells,
    carried as carried,
    read_times as read_times,
)
from sklearn_cgm._core.times.parse import (
    ISO_TIME as ISO_TIME,
    are_dated_numbers as are_dated_numbers,
    looks_like_times as looks_like_times,
    parse_times as parse_times,
)

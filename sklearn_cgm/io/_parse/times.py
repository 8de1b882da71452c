from typing import Any

from sklearn_cgm._core import times
from sklearn_cgm._core.times.parse import *  # noqa: F403


def parse_times(time: Any, date: Any, asked: Any, usual: Any, outcome: Any) -> Any:  # type: ignore[no-redef]
    return times.parse_times(time, date, times.DateOrder(asked, usual), outcome.note)

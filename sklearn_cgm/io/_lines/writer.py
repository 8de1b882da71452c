"""Writing a line for each reading, at once."""

import csv
import json
import math
from typing import Any, TextIO

from sklearn_cgm._core.cells import inert
from sklearn_cgm.io._lines.reader import Record


class LineWriter:
    """The first record settles whether the lines are JSON or CSV, and the CSV's columns."""

    def __init__(self, out: TextIO) -> None:
        self.out = out
        self.count = 0
        self.table: csv.DictWriter | None = None

    def write(self, record: Record, glucose: float, label: str, score: float, note: str) -> None:
        row: dict[str, Any] = {} if record.subject is None else {"subject": record.subject}
        row |= {
            "time": record.time.isoformat(),
            "glucose": _rounded(glucose),
            "reading": _rounded(record.glucose),
            "label": label,
            "score": _rounded(score),
            "note": note,
        }
        if not self.count and not record.is_json:
            self.table = csv.DictWriter(self.out, row, extrasaction="ignore", lineterminator="\n")
            self.table.writeheader()
        if self.table is None:
            self.out.write(json.dumps(row) + "\n")
        else:
            self.table.writerow(row | {"subject": inert(record.subject)})
        self.out.flush()
        self.count += 1


def _rounded(number: float) -> float | None:
    """Downwards, so that 69.999 is not shown as 70."""
    return math.floor(number * 100 + 1e-6) / 100 if math.isfinite(number * 100) else None

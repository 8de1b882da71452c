"""No format may lose a row, or a column that looks like a log, without counting it."""

import csv
import io
import json

import pytest
from format_samples import FILES

from sklearn_cgm.io import _formats
from sklearn_cgm.io._read import read_files

# Empatica's and the nested documents have no place for another column or kind of row.
TABLES = [
    name
    for name, (_, _, content) in FILES.items()
    if (name.endswith(".csv") and not name.endswith("HR.csv")) or content[:2] == "[{"
]


def changed(name, change):
    """The text of a sample whose records have gone through `change`."""
    text = FILES[name][2]
    if name.endswith(".json"):
        return json.dumps(change(json.loads(text)))
    *title, header = text.splitlines(keepends=True)[:-6]
    records = change(list(csv.DictReader([header, *text.splitlines()[-6:]])))
    writer = csv.DictWriter(file := io.StringIO(), records[0])
    writer.writeheader()
    writer.writerows(records)
    return "".join(title) + file.getvalue()


def test_every_format_has_a_sample():
    sampled = {name.split()[0] for name, _, _ in FILES.values()}
    # These two need more columns than a sample has, and have tests of their own.
    assert {x.name.split()[0] for x in _formats.FORMATS} - sampled == {"CGMacros", "HUPA-UCM"}


@pytest.mark.parametrize("name", TABLES)
def test_a_column_of_boluses_is_read_or_counted(write, name):
    text = changed(name, lambda records: [x | {"Bolus (U)": 1.5} for x in records])
    reading = read_files(write(text, name))
    assert reading.frame.iloc[:, 0].count() == 6
    counted = reading.files[0].dropped.get("values in the column 'Bolus (U)'", 0)
    assert counted + sum(reading.frame.get("bolus", [])) / 1.5 == 6


def spoilt(cell):
    """A word in place of the third reading of a sample."""
    if isinstance(cell, dict):
        return {key: spoilt(value) for key, value in cell.items()}
    return "error" if str(cell) in ("109", "75", "75.0", "[75]", "6.05032") else cell


@pytest.mark.parametrize("name", TABLES)
def test_a_row_that_gives_nothing_is_counted(write, name):
    reading = read_files(write(changed(name, lambda records: list(map(spoilt, records))), name))
    assert reading.frame.iloc[:, 0].count() == 5
    assert sum(reading.files[0].dropped.values()) == 1

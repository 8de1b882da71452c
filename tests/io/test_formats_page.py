"""The manual's tables of formats come from the descriptions."""

from pathlib import Path

import pytest

from sklearn_cgm.io import _formats

PAGE = Path(__file__).parents[2] / "docs" / "formats.md"


def manual_table(formats):
    rows = [("format", "files", "read", "real files tested"), ("---",) * 4]
    rows += [(x.name, x.files, x.reads, x.real_files) for x in formats]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


@pytest.mark.parametrize("group", ["GLUCOSE", "HEART_RATE", "STUDIES"])
def test_the_table_is_current(group):
    table = manual_table(getattr(_formats, group))
    assert f"\n\n{table}\n" in PAGE.read_text(encoding="utf-8"), f"{PAGE} should have:\n\n{table}"

import warnings

import pytest

from sklearn_cgm.io._read import read_files


@pytest.fixture
def write(tmp_path):
    """Write lines, text or bytes to a file under the test's folder."""

    def write(content, name="p1.csv", encoding="utf-8"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def read():
    """The frame, and the counts of what was left out."""

    def read(paths, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            reading = read_files(paths, **options)
        assert [file.error for file in reading.files if file.error] == []
        dropped = {}
        for file in reading.files:
            for reason, count in file.dropped.items():
                dropped[reason] = dropped.get(reason, 0) + count
        return reading.frame, dropped

    return read

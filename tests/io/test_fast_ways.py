"""The fast ways of reading give what the slow, forgiving way gives."""

import random

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from plain_tables import GLUCOSE, TIMES, N, csv, timed

from sklearn_cgm._core import cells as _cells, number_cells
from sklearn_cgm._core.times import parse as times
from sklearn_cgm.io import _read, _read_typed, read_files, read_to_disk
from sklearn_cgm.io._assemble import grid, people
from sklearn_cgm.io._open import text
from sklearn_cgm.io._parse import numbers, recording

ODD_CELLS = [
    "", " ", "NA", "null", "Low", "HI", "oops", "0", "-1", "inf", "1e2", " 120 ", '"130"', '"open',
    "5.5", "é", "007", "2024-03-22", "2024-02-30 10:00:00", "1970-01-01 00:00:00",
    "0001-01-01 00:00",
    "2024-03-22T01:02", "2024-03-22 01:02:03.25", "2024-03-22 01:00:00Z", "22/03/2024 01:00",
]  # fmt: skip


def untidy_table(rng):
    """A study's table with a few of the things that happen to such files."""
    header = ["subject", "time", "glucose", "carbs", "arm"]
    stamp = rng.choice(["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S+02:00"])
    jitter = rng.choice([0, 20])
    rows = [
        [
            person,
            (time + pd.Timedelta(seconds=rng.randint(0, jitter))).strftime(stamp),
            f"{value:.0f}",
            rng.choice(["", "", "0", "12.5"]),
            "pump",
        ]
        for person in ("02", "1")
        for time, value in zip(TIMES[:30], GLUCOSE, strict=False)
        if rng.random() > 0.1
    ]
    if rng.random() < 0.3:
        rng.shuffle(rows)
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        row = rng.randrange(len(rows))
        if rng.random() < 0.8 and len(rows[row]) == len(header):
            rows[row][rng.randrange(len(header))] = rng.choice(ODD_CELLS)
        else:
            rows.insert(row, list(rng.choice([header, [], rows[row], rows[row][:2], [""] * 5])))
    delimiter, end = rng.choice(",;\t"), rng.choice(["\n", "\r\n"])
    return end.join(map(delimiter.join, [header, *rows])) + rng.choice([end, ""])


def told(files):
    return [(x.format, x.subjects, x.dropped, sorted(x.notes), x.error) for x in files]


def test_any_table_gives_the_same_frame_and_counts_both_ways(write, monkeypatch):
    n_typed = 0
    for seed in range(60):
        path = write(untidy_table(random.Random(seed)))
        with monkeypatch.context() as patch:
            patch.setattr(_read_typed, "_SMALLEST", 0)
            patch.setattr(_read_typed, "_SNIFFED", 400)
            patch.setattr(_read_typed, "_BLOCK", 500)
            n_typed += _read_typed.typed_sheet(path, path, _read.Options()) is not None
            fast = read_files(path)
        with monkeypatch.context() as patch:
            patch.setattr(text, "_split_in_arrow", lambda *_: None)
            patch.setattr(times, "_parse_in_arrow", lambda *_: None)
            for module in (numbers, number_cells):
                patch.setattr(module, "plain_numbers", lambda *_: None)
            patch.setattr(grid, "existing_grid", lambda *_: None)
            slow = read_files(path)
        assert told(fast.files) == told(slow.files), seed
        pd.testing.assert_frame_equal(fast.frame, slow.frame, obj=f"seed {seed}")
    assert 20 < n_typed < 60


@pytest.fixture
def folder(write, tmp_path):
    """Five people at the same times. One has two exports that overlap, and one has an arm."""
    for n in range(5):
        columns = {"time": TIMES, "glucose": np.roll(GLUCOSE, 9 * n) + n} | (
            {"arm": "x"} if n == 3 else {}
        )
        write(csv(pd.DataFrame(columns)[: 40 if n == 0 else N]), f"study/p{n}.csv")
    write(csv({"time": TIMES[25:], "glucose": GLUCOSE[25:]}), "study/q0.csv")
    write("", "study/empty.csv")
    return tmp_path / "study"


def test_threads_and_probes_change_nothing(folder, monkeypatch):
    monkeypatch.setattr(pa, "cpu_count", lambda: 1)
    plain = read_files(folder)
    monkeypatch.setattr(pa, "cpu_count", lambda: 3)
    monkeypatch.setattr(people, "_MOST_COMPARED_IN_FULL", 0)
    quick = read_files(folder)
    assert told(quick.files) == told(plain.files) and len(plain.frame) == 5 * N
    pd.testing.assert_frame_equal(quick.frame, plain.frame)


def test_rows_on_disk_give_the_same_in_any_batches(folder, tmp_path, monkeypatch):
    whole = read_files(folder)
    monkeypatch.setattr(recording, "_MOST_HELD_BYTES", 2000)
    with read_to_disk(folder, scratch=tmp_path) as found:
        held = sum(len(x.times) for parts in found._people.values() for x in parts)
        found.frame(0, 1)  # a second look must not count twice
        frames = [found.frame(0, 2), found.frame(2, 5)]
    assert held <= N and told(found.files) == told(whole.files)
    pd.testing.assert_frame_equal(pd.concat(frames), whole.frame)


def test_a_file_in_pieces_gives_the_same(write):
    parts = [timed(id=person, glucose=GLUCOSE + person) for person in (1, 2)]
    path = write(parts[0] + parts[1].partition("\n")[2])
    with read_to_disk(path, pieces=lambda _: map(str.encode, parts)) as found:
        pd.testing.assert_frame_equal(found.frame(), read_files(path).frame)


@pytest.mark.parametrize(
    "texts",
    [["ab", "ab"], ["ab", None, "ab"], ["ab", "a", "bab"], ["é", "é"], ["", "aa"], [""], [None]],
)
def test_a_column_of_one_text_is_told_from_one_that_only_joins_up_alike(texts):
    cells = pd.Series(["other", *texts], dtype=_cells.TEXT).iloc[1:]
    codes, labels = cells.factorize()
    assert _cells.distinct(cells) == _cells.factorized(cells)[1] == labels.tolist()
    np.testing.assert_array_equal(_cells.factorized(cells)[0], codes)

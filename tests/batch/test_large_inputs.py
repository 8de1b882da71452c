"""A large CSV file or folder is never held whole, and gives the output that it would if it were."""

import gzip

import numpy as np
import pandas as pd
import pytest

from sklearn_cgm.batch import impute_files
from sklearn_cgm.batch._impute.parts import Parts
from sklearn_cgm.batch._input import batches, large_csv, parquet, regroup
from sklearn_cgm.datasets import make_cgm
from sklearn_cgm.io._parse import recording


@pytest.fixture(scope="module")
def table():
    X = make_cgm(n_subjects=6, n_days=1, random_state=0)[["glucose"]].round()
    table = X.reset_index().drop(range(100, 1700, 37))
    table["time"] += pd.Timedelta(days=20)
    return table.assign(arm=np.where(table["subject"] < "sim004", "médicament", "control"))


def make_all_large(monkeypatch):
    monkeypatch.setattr(large_csv, "_MOST_BYTES_READ_WHOLE", 0)
    monkeypatch.setattr(large_csv, "_PIECE_BYTES", 30_000)
    monkeypatch.setattr(large_csv, "_BLOCK_BYTES", 5_000)
    monkeypatch.setattr(regroup, "_MOST_HELD_BYTES", 10_000)
    monkeypatch.setattr(recording, "_MOST_HELD_BYTES", 0)


def run(source, output):
    result = impute_files(source, output, method="lerp")
    return output.read_bytes(), [(file.dropped, file.error) for file in result.files]


def text(table, **options):
    return table.to_csv(index=False, **{"lineterminator": "\n"} | options).encode()


def with_odd_lines(table):
    lines = text(table).split(b"\n")
    lines[400:400] = [b"", b"a remark", lines[399] + b",one more cell", lines[0], lines[398]]
    return b"\n".join(lines)[:-25]


def in_sections(table, second):
    """Joined exports: from the middle of the fourth subject on, the columns are `second`."""
    table = table.assign(hr=60 + table.index % 7)
    return text(table[:1000]) + text(table[1000:][second])


FORMS = {
    "with two columns swapped": lambda t: in_sections(
        t, ["subject", "time", "hr", "arm", "glucose"]
    ),
    "with the id moved, and a column gone": lambda t: in_sections(
        t, ["glucose", "time", "subject"]
    ),
    "with a header for each subject": lambda t: b"".join(
        text(rows.iloc[:, :: 1 if n % 2 else -1])
        for n, (_, rows) in enumerate(t.groupby("subject"))
    ),
    "with rows that hold only words": lambda t: text(t) + b"sim002,NA,NA,control\n",
    "by subject": text,
    "by time": lambda t: text(t.sort_values("time")),
    "as Excel saves it in France": lambda t: (
        text(t, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M", lineterminator="\r\n")
        .decode()
        .encode("cp1252")
    ),
    "quoted, with the id last": lambda t: b"\xef\xbb\xbf" + text(t.iloc[:, ::-1], quoting=1),
    "with odd lines, and cut off": with_odd_lines,
    "packed": lambda t: gzip.compress(text(t)),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_split_file_gives_the_same_output_and_counts(table, form, tmp_path, monkeypatch):
    source = tmp_path / ("in.csv.gz" if form == "packed" else "in.csv")
    source.write_bytes(FORMS[form](table))
    whole = run(source, tmp_path / "out.csv")
    assert "médicament" in whole[0].decode()
    make_all_large(monkeypatch)
    pieces = list(large_csv.split_by_subject(source, {}, None))
    assert len(pieces) > 2 and max(map(len, pieces)) < 45_000
    assert run(source, tmp_path / "out.csv") == whole


@pytest.mark.parametrize(
    "spoil",
    [
        lambda t: text(t.assign(arm=t["arm"].mask(t.index == 500, "two\nlines"))),
        lambda t: text(t[t["subject"] == "sim001"].drop(columns="subject").reset_index(names="id")),
        lambda t: text(t).decode().encode("utf-16"),
        lambda t: text(t, lineterminator="\r"),
        lambda t: text(t).replace(b"arm\n", b"arm\n,,mg/dL,\n"),
        lambda t: text(t[:900]) + text(t[900:].set_axis(["id", "date", "gl", "group"], axis=1)),
        lambda t: b"The study's export\n" + text(t),
    ],
)
def test_a_file_whose_lines_tell_no_subject_is_read_whole(table, spoil, tmp_path, monkeypatch):
    (source := tmp_path / "in.csv").write_bytes(spoil(table))
    make_all_large(monkeypatch)
    assert large_csv.split_by_subject(source, {}, None) is None
    assert impute_files(source, tmp_path / "out.csv", method="lerp").complete


def test_a_changed_header_gives_nobody_their_heart_rate_as_glucose(table, tmp_path, monkeypatch):
    (source := tmp_path / "in.csv").write_bytes(FORMS["with two columns swapped"](table))
    make_all_large(monkeypatch)
    run(source, tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv").query("not imputed")
    assert written["glucose"].tolist() == table["glucose"].tolist()


def test_row_numbers_in_a_streamed_data_set_are_no_subjects(table, tmp_path, monkeypatch):
    table[:250].drop(columns="subject").reset_index(names="id").to_parquet(tmp_path / "one.parquet")
    monkeypatch.setattr(parquet, "_MOST_ROWS_READ_WHOLE", 0)
    result = impute_files(tmp_path / "one.parquet", tmp_path / "out.csv", method="lerp")
    assert result.subjects["measured"].to_dict() == {"one": 250}


def test_a_resumed_run_still_counts_what_the_first_left_out(table, tmp_path, monkeypatch):
    def save_one(parts, result):
        save(parts, result)
        if result.number == 4:
            raise KeyboardInterrupt

    (source := tmp_path / "in.csv").write_bytes(text(pd.concat([table, table.iloc[[400, 900]]])))
    monkeypatch.setattr(batches, "_FEWEST_ROWS", 100)
    monkeypatch.setattr("sklearn_cgm.batch._impute.fit._MOST_ROWS_TO_FIT", 0)
    whole, save = run(source, tmp_path / "out.csv"), Parts.save
    assert sum(whole[1][0][0].values()) == 2
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Parts, "save", save_one)
        run(source, tmp_path / "out.csv")
    assert run(source, tmp_path / "out.csv") == whole


@pytest.mark.parametrize("name", ["demographics.csv", "demographics.parquet"])
def test_demographics_beside_a_streamed_data_set_are_passed_over(
    table, name, tmp_path, monkeypatch, caplog
):
    (folder := tmp_path / "in").mkdir()
    table.to_parquet(folder / "readings.parquet")
    people = pd.DataFrame({"subject": table["subject"].unique(), "age": range(40, 46)})
    people.to_csv(folder / name) if name.endswith("csv") else people.to_parquet(folder / name)
    whole = run(folder, tmp_path / "out.csv")
    monkeypatch.setattr(parquet, "_MOST_ROWS_READ_WHOLE", 0)
    caplog.clear()
    assert run(folder, tmp_path / "out.csv") == whole
    assert whole[1] == [({}, None)] * 2
    assert f"{name}: passed over" in caplog.text

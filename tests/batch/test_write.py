import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sklearn_cgm.batch._output.table import write_batches, write_table


def lines(table, path):
    write_batches([table], table.schema, path)
    return path.read_bytes().decode().split("\n")[:-1]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/St_Johns", "UTC"])
def test_zoned_times_need_no_time_zone_database_of_arrow(zone, tmp_path):
    times = pd.date_range("2024-10-27", "2024-11-04", freq="30min", tz=zone)
    # Arrow knows no zone by such a name, as it knows none at all on Windows.
    column = pa.array(times.as_unit("us").asi8, pa.timestamp("us", f"dateutil/{zone}"))
    with pytest.raises(pa.ArrowInvalid):
        column.cast(pa.string())
    assert lines(pa.table({"time": column}), tmp_path / "a.csv")[1:] == list(map(str, times))


def test_any_column_of_text_comes_back_and_is_no_formula(tmp_path):
    table = pa.table({"subject": ["a", "b", "c"], 'arm, "A"': ["x,\ny", None, "=1+1"]})
    lines(table, tmp_path / "a.csv")
    written = pd.read_csv(tmp_path / "a.csv").fillna("")
    assert written['arm, "A"'].tolist() == ["x,\ny", "", "'=1+1"]


def test_an_empty_chunk_writes_nothing(tmp_path):
    table = pa.table(
        {"subject": ["a", "b"], "arm": pa.chunked_array([[], ["x"], [], ["y"]], "utf8")}
    )
    assert lines(table, tmp_path / "a.csv") == ["subject,arm", "a,x", "b,y"]


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.tsv.gz", "a.pq"])
def test_a_small_table_has_the_format_of_its_name(name, tmp_path):
    table = pd.DataFrame({"subject": ["é", "b"], "mean": [1.5, np.nan]})
    write_table(table, path := tmp_path / name)
    first = path.read_bytes()
    write_table(table, path)
    assert path.read_bytes() == first
    separator = "\t" if "tsv" in name else ","
    written = pd.read_parquet(path) if name == "a.pq" else pd.read_csv(path, sep=separator)
    pd.testing.assert_frame_equal(written, table)


def test_no_header_or_cell_of_a_small_table_is_a_formula(tmp_path):
    write_table(pd.DataFrame({"=1+1": ["@a", "-1.5", "-1+1"], "n": [-1, 0, 1]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "'=1+1,n\n'@a,-1\n-1.5,0\n'-1+1,1\n"

"""One person's files, joined in order of time."""

import pandas as pd
import pytest

from sklearn_cgm.batch import endpoints_from_files


@pytest.mark.parametrize(("first", "second"), [("5min", "15min"), ("15min", "5min")])
def test_a_change_of_sensor_between_files_loses_no_reading(tmp_path, first, second):
    (folder := tmp_path / "in" / "p1").mkdir(parents=True)
    before = pd.date_range("2024-03-20", periods=200, freq=first)
    after = pd.date_range(before[-1] + pd.Timedelta("5min"), periods=200, freq=second)
    for name, times in {"a.csv": before, "b.csv": after}.items():
        pd.DataFrame({"time": times, "glucose": range(100, 300)}).to_csv(folder / name, index=False)
    result = endpoints_from_files(folder.parent, tmp_path / "o.csv", by_folder=True, method="omit")
    assert result.table["n_readings"].tolist() == [400]

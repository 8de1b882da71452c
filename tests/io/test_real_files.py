import pandas as pd
import pytest

from sklearn_cgm.io import read_cgm
from sklearn_cgm.io._read import read_files


def test_exports_give_the_expected_values(shared):
    for expected in pd.read_csv(shared / "exports/expected.csv").itertuples():
        reading = read_files(shared / "exports" / expected.file)
        times = reading.frame.index.get_level_values("time").tz_localize(None)
        glucose, step = reading.frame["glucose"].dropna(), pd.Timedelta(minutes=expected.step_min)
        assert set(times[1:] - times[:-1]) == {step}, expected.file
        assert abs(times[0] - pd.Timestamp(expected.first)) < step, expected.file
        assert abs(times[-1] - pd.Timestamp(expected.last)) < step, expected.file
        if expected.file.startswith("nightscout"):
            # Some hours have a reading a minute, which no 5-minute grid can hold.
            assert len(glucose) + sum(reading.files[0].dropped.values()) == expected.readings
            assert len(glucose) > 0.9 * expected.readings
        else:
            assert len(glucose) == expected.readings, expected.file
            assert glucose.mean() == pytest.approx(expected.mean_mg_dl, abs=0.06), expected.file


MORE_CASES = """camaps.txt carelink_780g.json clarity_blank_event_type.csv colons_in_date.csv
dexcom_studio.xml diasend_annotated.xlsx libre_joined_by_a_study.csv logs_named_by_file.zip
polar_accesslink.json polar_flow_timeline.json r_data_frame.rds raw_hr_hr.csv samsung_heart_rate.csv
sdtm_lb.xpt tandem_one_pump yourloops.zip"""


@pytest.mark.parametrize("folder", ["cases", "more_cases"])
def test_cases_from_the_field_give_the_expected_values(shared, folder):
    cases = pd.read_csv(shared / folder / "expected.csv")
    if folder == "more_cases":
        cases = cases.set_index("file").loc[MORE_CASES.split()].reset_index()
    for expected in cases.itertuples():
        reading = read_files(shared / folder / expected.file)
        assert reading.files[0].error is None, expected.file
        frame, readings = reading.frame, reading.frame[expected.signal].dropna()
        first = expected.first
        if first.startswith("day"):
            _, day, clock = first.split()
            first = f"2000-01-{day:0>2} {clock}"
        found = (len(readings), str(readings.index[0][1]), len(frame.index.levels[0]))
        assert found == (expected.readings, first, 1), expected.file
        assert readings.mean() == pytest.approx(expected.mean, abs=0.15), expected.file
        for name in ("carbs", "bolus", "censored"):
            if pd.notna(total := getattr(expected, name)):
                assert frame[name].sum() == pytest.approx(total), expected.file
        assert "basal" not in frame or not frame["basal"].max() > 35, expected.file


def test_a_folder_of_exports(shared):
    reading = read_files(shared / "exports")
    assert not any(file.error for file in reading.files)
    counts = reading.frame.groupby("subject").count()
    assert len(counts) == 11
    assert counts.loc[["2307", "nightscout_entries"], ["carbs", "bolus", "basal"]].all(axis=None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["t1d_uom_15min", "shanghai", "cgmacros"])
def test_tidy_cohorts_come_back_as_they_are(shared, name):
    path = shared / f"data/{name}.csv.gz"
    table = pd.read_csv(path, dtype={"subject": str}, parse_dates=["time"])
    table["time"] = table["time"].dt.as_unit("us")  # pandas 2 parses to nanoseconds
    pd.testing.assert_frame_equal(
        read_cgm(path), table.set_index(["subject", "time"]).astype(float)
    )

"""Every part of a time's text has a meaning, and the times have a sensor's pace."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_cgm.io import read_cgm

TIMES = pd.date_range("2016-06-24 22:05", periods=100, freq="3min")
GLUCOSE = np.rint(130 + 40 * np.sin(np.arange(100) / 9))


def table(times, **others):
    return pd.DataFrame({"time": times, **others, "gl": GLUCOSE})


@pytest.mark.parametrize(
    "form",
    [
        "%Y:%m:%d:%H:%M",
        "%Y:%m:%d:%H:%M:%S",
        "%Y:%m:%d %H:%M:%S",
        "%d:%m:%Y:%H:%M",
        "%Y-%m-%d:%H:%M",
        "%d/%m/%Y:%H:%M:%S",
        "%Y-%m-%d-%H.%M.%S",
        "%d/%m/%Y%H:%M",
        "%Y.%m.%d.%H.%M",
        "%Y-%m-%d_%H-%M-%S",
        "%Y-%m-%d %H%M",
        "%Y年%m月%d日%H:%M",
    ],
)
def test_no_digit_of_a_date_is_taken_for_an_hour(form):
    assert_array_equal(read_cgm(table(TIMES.strftime(form))).index.levels[1], TIMES)


@pytest.mark.parametrize(
    "texts",
    [
        TIMES.strftime("%Y-%m-%d 13:%M AM"),
        TIMES.strftime("%Y-%m-%d %H:%M-") + (TIMES + pd.Timedelta("3min")).strftime("%H:%M"),
        TIMES.strftime("%Y-%m-%d %H.") + (TIMES.minute // 6).astype(str),
    ],
)
def test_text_with_a_part_that_has_no_meaning_is_refused(texts):
    with pytest.raises(ValueError, match="no readable date and time"):
        read_cgm(table(texts))


def test_glucose_every_few_seconds_is_refused_unless_the_times_are_sure():
    guessed = table(TIMES.strftime("%d/%m/%Y 00:%H:%M"))
    with pytest.raises(ValueError, match=r'every 3 s.*columns=\{"time"'):
        read_cgm(guessed)
    with pytest.warns(UserWarning, match="every 3 s"):
        read_cgm(guessed, columns={"time": "time"})
    with pytest.warns(UserWarning, match="every 1 s"):
        read_cgm(table(pd.date_range("2024-01-01", periods=100, freq="s").astype(str)))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["UTC offset [hr]", "Time zone offset (min)", "time_offset"])
def test_an_offset_is_no_time(name):
    rows = table(TIMES.strftime("%FT%T+0200")).rename(columns={"time": "Local datetime [ISO8601]"})
    rows.insert(0, name, 120 if "min" in name else 2)
    assert str(read_cgm(rows).index[0][1]) == "2016-06-24 22:05:00+02:00"

"""The index of many grids is what sorting their times would give."""

import numpy as np
from hypothesis import example, given, strategies as st

from sklearn_cgm.io._assemble.time_index import number_times

_STEPS = st.sampled_from([1, 2, 5, 15, 60, 300, 900, 7919])


@st.composite
def grids(draw):
    start, step = draw(st.integers(-3000, 3000) | st.integers(-(10**9), 10**9)), draw(_STEPS)
    return range(start, start + step * draw(st.integers(1, 300)), step)


@given(st.lists(grids(), min_size=1, max_size=8))
@example([range(n, n + 600, 300) for n in range(300)])  # more phases than a byte holds
@example([range(0, 40_000), range(0, 40_000)])
def test_each_time_gets_its_place_among_the_distinct_times(grids):
    distinct, places = np.unique(np.concatenate(grids), return_inverse=True)
    codes, clock = number_times(grids)
    np.testing.assert_array_equal(clock, distinct)
    np.testing.assert_array_equal(codes, places)

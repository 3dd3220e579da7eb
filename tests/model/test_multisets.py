import math
import statistics

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rrcd_sql.model.multisets import Multisets

cells = st.lists(st.lists(st.sampled_from([0.0, 1.0, 2.5, -3.0, math.nan]), max_size=5), min_size=1)


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(cells)
def test_aggregates_equal_those_of_the_standard_library(lists):
    column = Multisets.from_lists(lists)
    known = [[value for value in cell if not math.isnan(value)] for cell in lists]
    assert column.to_lists() == known
    assert column.take(np.arange(len(lists))[::-1]).to_lists() == known[::-1]
    assert column.take(slice(1, 3)).to_lists() == known[1:3]
    for found, aggregate in (
        (column.means(), statistics.fmean),
        (column.medians(), statistics.median),
        (column.modes(), lambda cell: min(statistics.multimode(cell))),
        (column.reduce(np.maximum), max),
    ):
        np.testing.assert_allclose(found, [aggregate(c) if c else math.nan for c in known])

"""The z-score of likeness is standard normal for independent rows, however their groups overlap."""

import numpy as np
import pytest

from rrcd_sql.independence.sharing import Grouping
from rrcd_sql.model.multisets import Members


def fleets(random):
    """Thousands of groups, in a dozen kinds that each hold much the same of 100 rows."""
    kinds = random.random((100, 12)) < 0.3
    return kinds[:, random.integers(12, size=3000)] & (random.random((100, 3000)) < 0.8)


def scattered(random):
    return random.random((1000, 300)) < 0.01


def grouping_of(holds):
    return Grouping(Members.from_sizes(holds.sum(axis=1), np.nonzero(holds)[1]))


@pytest.mark.parametrize("design", [fleets, scattered])
def test_independent_rows_look_alike_only_by_chance(design):
    random = np.random.default_rng(0)
    holds = design(random)
    grouping, rows = grouping_of(holds), len(holds)
    used = np.ones(rows, bool)
    leverage = np.square(grouping.sums(np.ones((rows, 1), np.float32))[:, 0]) / rows
    values = random.normal(size=(300, rows, 1)).astype(np.float32)
    values = (values - values.mean(1, keepdims=True)) / values.std(1, ddof=1, keepdims=True)
    fluctuation = grouping.fluctuation(used)
    scores = [
        grouping.summarise(one, used, leverage).intraclass_correlation(fluctuation)[1]
        for one in values
    ]
    assert abs(np.mean(scores)) < 0.2
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_the_fluctuation_is_that_of_the_whole_matrix():
    random = np.random.default_rng(1)
    holds, used = fleets(random), random.random(100) < 0.8
    shares = (holds / np.maximum(holds.sum(axis=1, keepdims=True), 1))[used]
    unit = shares / np.maximum(np.linalg.norm(shares, axis=0), 1e-12)
    centring = np.eye(len(unit)) - 1 / len(unit)
    form = centring @ unit @ unit.T @ centring
    exact = np.square(form - form.trace() / (len(unit) - 1) * centring).sum()
    assert grouping_of(holds).fluctuation(used) == pytest.approx(exact, rel=0.3)

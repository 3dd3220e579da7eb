import numpy as np
import pytest

from rrcd_sql.stats import absorbing
from rrcd_sql.stats.absorbing import Levels, are_linked, renumbered


@pytest.mark.parametrize("most_solved", [0, 1000])
@pytest.mark.parametrize("sizes", [(), (30,), (6, 60), (90, 40, 7)])
def test_levels_fit_as_dummy_columns_do(sizes, most_solved, monkeypatch):
    monkeypatch.setattr(absorbing, "MOST_SOLVED", most_solved)
    random = np.random.default_rng(len(sizes))
    factors = [renumbered(random.integers(0, size, 300)) for size in sizes]
    weights, values = random.exponential(size=300), random.normal(5, 1, (3, 300))
    dummies = np.hstack([np.ones((300, 1)), *(np.eye(f.max() + 1)[f] for f in factors)])
    roots = np.sqrt(weights)
    expected = dummies @ np.linalg.lstsq(dummies * roots[:, None], (values * roots).T)[0]
    levels = Levels(factors, weights)
    assert levels.fitted(values) == pytest.approx(expected.T, abs=1e-5)
    assert not levels.removed(expected.T).any()


def test_a_row_is_linked_if_known_rows_lead_from_its_owner_to_its_period():
    owner, period = np.array([0, 0, 1, 1, 2, 1]), np.array([0, 1, 0, 1, 1, 2])
    known = np.array([True, True, True, False, False, False])
    assert are_linked(owner, period, known).tolist() == [True] * 4 + [False] * 2

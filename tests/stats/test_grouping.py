"""The z-score of likeness is standard normal for independent rows, however their groups overlap."""

import numpy as np
import pytest

from rrcd_sql.stats.grouping import Grouping


def fleets(random):
    """Thousands of groups, in a dozen kinds that each hold much the same of 100 rows."""
    kinds = random.random((100, 12)) < 0.3
    return kinds[:, random.integers(12, size=3000)] & (random.random((100, 3000)) < 0.8)


def scattered(random):
    return random.random((1000, 300)) < 0.01


def grouping_of(holds):
    return Grouping(np.append(0, holds.sum(axis=1).cumsum()), np.nonzero(holds)[1])


@pytest.mark.parametrize("design", [fleets, scattered])
def test_independent_rows_look_alike_only_by_chance(design):
    random = np.random.default_rng(0)
    holds = design(random)
    grouping, rows = grouping_of(holds), len(holds)
    used = np.ones(rows, bool)
    leverage = np.square(grouping.sums(np.ones((rows, 1), np.float32))[:, 0]) / rows
    values = random.normal(size=(300, rows, 1)).astype(np.float32)
    values = (values - values.mean(1, keepdims=True)) / values.std(1, ddof=1, keepdims=True)
    scores = [grouping.intraclass_correlation(one, used, leverage)[1] for one in values]
    assert abs(np.mean(scores)) < 0.2
    assert np.std(scores) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("power", [-1, 1])
def test_noise_that_follows_the_size_of_the_group_is_no_likeness(power):
    random = np.random.default_rng(2)
    sizes = random.integers(1, 12, 1500)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    values = random.normal(size=len(groups)) * sizes[groups] ** (power / 2)
    standard = ((values - values.mean()) / values.std()).astype(np.float32)[:, None]
    used = np.ones(len(groups), bool)
    share, score = Grouping(np.arange(len(groups) + 1), groups).intraclass_correlation(
        standard, used, None
    )
    assert abs(score) < 2.5
    assert abs(share) < 0.03


def test_a_rare_flag_in_small_groups_does_not_look_spread_out():
    random = np.random.default_rng(3)
    groups = np.repeat(np.arange(200), random.integers(2, 6, 200))
    grouping, used = Grouping(np.arange(len(groups) + 1), groups), np.ones(len(groups), bool)
    flags = (random.random((300, len(groups), 1)) < 0.04).astype(np.float32)
    flags = (flags - flags.mean(1, keepdims=True)) / flags.std(1, keepdims=True)
    assert min(grouping.intraclass_correlation(one, used, None)[1] for one in flags) > -3.1


def test_the_fluctuation_is_that_of_the_whole_matrix():
    random = np.random.default_rng(1)
    holds, used = fleets(random), random.random(100) < 0.8
    shares = (holds / np.maximum(holds.sum(axis=1, keepdims=True), 1))[used]
    unit = shares / np.maximum(np.linalg.norm(shares, axis=0), 1e-12)
    centring = np.eye(len(unit)) - 1 / len(unit)
    form = centring @ unit @ unit.T @ centring
    exact = np.square(form - form.trace() / (len(unit) - 1) * centring).sum()
    assert grouping_of(holds).fluctuation(used) == pytest.approx(exact, rel=0.3)

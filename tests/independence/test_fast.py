"""The fast test on columns made here, where the truth is plain."""

import numpy as np
import pytest
from scipy import stats

from rrcd_sql.independence.fast import Query, fast_test
from rrcd_sql.model.cache import ByteCache
from rrcd_sql.model.multisets import Members, Multisets, Values
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.samples.bases import ValueBasis
from rrcd_sql.samples.features import Features
from rrcd_sql.stats.grouping import Grouping
from rrcd_sql.stats.scale import Scale

ROWS = 400
LEVELS = ("a", "b", "c")


def run(cause, effect, *given, groupings=(), threads=1):
    store = ByteCache(2**28)
    columns = [
        c if isinstance(c, Multisets) else Multisets.from_numbers(c)
        for c in (cause, effect, *given)
    ]
    cause, effect, *given = (Features(column, store) for column in columns)
    return fast_test(Query(cause, effect, given, groupings=groupings, threads=threads))


def multiset(random, rows=ROWS):
    sizes = random.poisson(2, rows)
    members = Members.from_sizes(sizes, random.integers(rows, size=sizes.sum()))
    return Multisets(members, Values(random.normal(size=rows)))


def category(numbers):
    return Multisets.from_numbers(np.digitize(numbers, [-0.5, 0.5]).astype(float), LEVELS)


def null_query(random, kind):
    """The cause is tied to the effect's parent, and to the effect only through it."""
    parent = multiset(random)
    mean, noise = np.nan_to_num(parent.means()), random.normal(size=ROWS)
    earlier = parent.values.numbers + random.normal(size=ROWS)
    cause = Multisets(parent.members, Values(earlier))
    if kind == "marginal":
        return cause, random.exponential(size=ROWS)
    if kind == "linear":
        return cause, mean + noise / 2, parent
    if kind == "curved":
        return cause, np.sin(1.5 * mean) + noise / 2, parent
    if kind == "categorical":
        return Multisets(parent.members, category(earlier).values), category(mean + noise), parent
    other = random.normal(size=ROWS)
    return mean + other + random.normal(size=ROWS), mean * other + noise, parent, other


def test_it_rejects_about_5_percent_of_1000_null_queries():
    random = np.random.default_rng(0)
    kinds = ["marginal", "linear", "curved", "categorical", "interacting"] * 200
    rejected = np.array([run(*null_query(random, kind)).p_value < 0.05 for kind in kinds])
    assert 0.03 <= rejected.mean() <= 0.07
    assert rejected.reshape(200, 5).mean(axis=0).max() <= 0.1


@pytest.mark.parametrize(
    "effect",
    [
        lambda cells, noise: cells.means() / 2 + noise,
        lambda cells, noise: np.abs(cells.means()) + noise / 2,
        lambda cells, noise: np.cos(2 * cells.means()) + noise,
        lambda cells, noise: cells.reduce(np.maximum) + noise,
        lambda cells, noise: np.exp(cells.means()) * noise,
    ],
    ids=["linear", "v-shaped", "periodic", "maximum", "spread"],
)
def test_it_finds_dependence_of_any_shape(effect):
    random = np.random.default_rng(1)
    cause = multiset(random)
    assert run(cause, effect(cause, random.normal(size=ROWS)), multiset(random)).p_value < 1e-3


def test_rows_with_an_empty_cause_or_effect_go_and_empty_conditions_stay():
    random = np.random.default_rng(2)
    cause, effect = multiset(random), random.normal(size=ROWS)
    effect[:50] = np.nan
    assert run(cause, effect, multiset(random)).rows == np.count_nonzero(cause.sizes[50:])


@pytest.mark.parametrize("groups", [8, 16])
def test_a_shared_neighbour_is_evidence_only_once(groups):
    random = np.random.default_rng(3)
    naive, careful, worth = [], [], []
    for _ in range(400):
        members = Members.each(random.integers(groups, size=1000))
        cause = Multisets(members, Values(random.normal(size=groups)))
        effect = random.normal(size=groups)[members.rows] / 2 + random.normal(size=1000)
        naive.append(run(cause, effect).p_value < 0.05)
        result = run(cause, effect, groupings=[Grouping(members.offsets, members.rows)])
        careful.append(result.p_value < 0.05)
        worth.append(result.groups)
    assert np.mean(naive) > 0.8
    assert 0.02 <= np.mean(careful) <= 0.075
    assert np.median(worth) == pytest.approx(groups, abs=1)


def test_few_groups_do_not_hide_a_cause_that_varies_within_them():
    random = np.random.default_rng(4)
    members, cause = Members.each(random.integers(3, size=2000)), random.normal(size=2000)
    effect = cause / 3 + members.rows + random.normal(size=2000)
    assert run(cause, effect, groupings=[Grouping(members.offsets, members.rows)]).p_value < 1e-8


def test_one_shared_outlier_is_no_dependence():
    random = np.random.default_rng(5)
    cause, effect = random.normal(size=(2, 200))
    cause[0] = effect[0] = 1e6
    assert stats.pearsonr(cause, effect).pvalue < 1e-100
    assert run(cause, effect).p_value > 0.01


def test_strength_is_the_partial_r_squared():
    random = np.random.default_rng(6)
    given, own, noise = random.normal(size=(3, 10_000))
    assert run(given + own, 2 * given + own + noise, given).strength == pytest.approx(0.5, abs=0.02)


def test_a_cause_that_the_conditions_determine_tells_nothing():
    random = np.random.default_rng(7)
    given = random.normal(size=ROWS)
    assert run(3 * given + 1, given + random.normal(size=ROWS), given).p_value > 0.05


def test_neither_units_nor_threads_nor_batches_change_the_answer(monkeypatch):
    random = np.random.default_rng(8)
    cause, given = multiset(random, 3000), multiset(random, 3000)
    effect = np.nan_to_num(cause.means()) / 20 + random.normal(size=3000)
    groupings = [Grouping(np.arange(3001), random.integers(40, size=3000))]
    whole = run(cause, effect, given, groupings=groupings)
    rescaled = run(cause, 1e9 + 1e3 * effect, given, groupings=groupings)
    assert rescaled.p_value == pytest.approx(whole.p_value, rel=1e-3)
    monkeypatch.setattr("rrcd_sql.stats.batches.BATCH_ROWS", 500)
    one, two = (run(cause, effect, given, groupings=groupings, threads=n) for n in (1, 2))
    assert one == two
    assert one.statistic == pytest.approx(whole.statistic, rel=0.15)


@pytest.mark.parametrize(
    "numbers",
    [
        np.zeros(50),
        np.full(50, np.nan),
        np.array([0.0] * 49 + [1]),
        np.geomspace(1e-300, 1e300, 50),
    ],
    ids=["constant", "empty", "rare", "vast"],
)
def test_degenerate_columns_give_a_p_value(numbers):
    scaled = Scale.fit(numbers)(numbers)
    assert not (np.abs(scaled) > 5).any()
    assert 0.001 < run(numbers, np.random.default_rng(9).normal(size=50)).p_value <= 1


def test_some_rows_of_a_column_get_the_same_features_as_all():
    whole = multiset(np.random.default_rng(10), 5000)
    single = whole.take(np.flatnonzero(whole.sizes == 1)[:100])
    store, basis = ByteCache(2**28), ValueBasis(Term(Path("t"), "x"), whole)
    assert Features(single, store, basis).parts == Features(whole, store).parts

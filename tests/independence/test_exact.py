import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from rrcd_sql.independence import sdcit
from rrcd_sql.independence.convolution import EMPTY_WEIGHT, gram
from rrcd_sql.independence.exact import exact_test
from rrcd_sql.independence.hsic import hsic
from rrcd_sql.model.multisets import Members, Multisets, Values

single = Multisets.from_numbers
LEVELS = ("a", "b", "c")


def gram_by_definition(cells, base):
    def alike(x, y):
        return float(np.isnan(x) and np.isnan(y)) if np.isnan(x + y) else base(x, y)

    sums = np.array([[sum(alike(x, y) for x in a for y in b) for b in cells] for a in cells])
    sums = sums + EMPTY_WEIGHT
    return sums / np.sqrt(np.outer(sums.diagonal(), sums.diagonal()))


@pytest.mark.parametrize("draw", ["normal", "standard_cauchy", "poisson"])
def test_the_kernel_on_numbers_follows_its_definition(draw):
    rng = np.random.default_rng(0)
    cells = [[*map(float, getattr(rng, draw)(size=rng.integers(5)))] for _ in range(40)]
    cells += [[np.nan], [np.nan, 0.5], [1e9]]
    distances = pdist([[x] for cell in cells for x in cell if not np.isnan(x)])
    width = np.median(distances[distances > 0])
    expected = gram_by_definition(cells, lambda x, y: np.exp(-(((x - y) / width) ** 2) / 2))
    np.testing.assert_allclose(gram(Multisets.from_lists(cells)), expected, atol=1e-6)


def test_the_kernel_on_categories_follows_its_definition():
    cells = [[0, 0, 1], [1], [], [2, np.nan], [np.nan], []]
    expected = gram_by_definition(cells, lambda x, y: float(x == y))
    np.testing.assert_allclose(gram(Multisets.from_lists(cells, LEVELS)), expected)


@pytest.mark.parametrize(
    "cells", [[[], []], [[1.0], [1.0, 1.0]], [[np.nan], []], [[-1e308], [0.0], [1e-300], [1e308]]]
)
def test_degenerate_columns_have_a_kernel(cells):
    matrix = gram(Multisets.from_lists(cells))
    assert np.isfinite(matrix).all()
    np.testing.assert_allclose(matrix.diagonal(), 1)


def test_large_multisets_need_memory_for_their_members_but_not_for_pairs_of_them():
    numbers = np.random.default_rng(0).normal(size=400_000)
    members = Members.from_sizes(np.full(100, 4000), np.arange(len(numbers)))
    tracemalloc.start()
    matrix = gram(Multisets(members, Values(numbers)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert matrix.min() > 0.99
    assert peak < 200e6


def test_the_hsic_statistic_follows_its_definition():
    rng = np.random.default_rng(0)
    cause, effect = (gram(single(rng.normal(size=30))) for _ in range(2))
    centre = np.eye(30) - 1 / 30
    expected = np.trace(cause @ centre @ effect @ centre) / 30**2
    assert hsic(cause, effect, rng)[0] == pytest.approx(expected, rel=1e-4)


def test_the_sdcit_statistic_follows_its_definition():
    rng = np.random.default_rng(0)
    joint, given, effect = (gram(single(rng.normal(size=9))) for _ in range(3))
    to = np.array([1, 0, 3, 4, 2, 6, 7, 8, 5])
    pairs = [(i, j) for i in range(9) for j in range(9) if j not in (i, to[i]) and i != to[j]]
    expected = [
        np.mean(
            [
                k[i, j] * (effect[i, j] + effect[to[i], to[j]] - 2 * effect[i, to[j]])
                for i, j in pairs
            ]
        )
        for k in (joint, given)
    ]
    assert sdcit._discrepancies(joint, given, effect, to) == pytest.approx(expected)


def query(kind, strength, seed, rows=120):
    """The cause's own part, `own`, reaches the effect only if `strength` is not 0."""
    rng = np.random.default_rng(seed)
    own, noise, common = rng.normal(size=(3, rows))
    noise = noise + strength * own
    if kind == "marginal":
        return single(own), single(noise), []
    if kind == "non-monotone":
        return single(own), single(noise + strength * (own**2 - own)), []
    if kind == "number":
        return single(common + own), single(np.sin(common) + noise / 2), [single(common)]
    if kind == "category":
        level = np.sort(rng.integers(3, size=rows)).astype(float)
        return single(level + own), single(level + noise), [single(level, LEVELS)]
    cells = Multisets.from_lists([list(rng.normal(size=rng.integers(4))) for _ in range(rows)])
    mean = np.nan_to_num(cells.means())
    return single(mean + own), single(mean + noise), [cells]


def rejections(kind, strength, seeds):
    return np.mean([exact_test(*query(kind, strength, s), seed=s)[1] <= 0.05 for s in seeds])


@pytest.mark.parametrize("kinds", [["marginal"] * 3, ["number", "category", "multiset"]])
def test_the_level_holds(kinds):
    rates = [rejections(kind, 0, range(100 * n, 100 * n + 100)) for n, kind in enumerate(kinds)]
    assert 0.02 <= np.mean(rates) <= 0.08
    assert max(rates) <= 0.12


@pytest.mark.parametrize("kind", ["marginal", "non-monotone", "number", "category", "multiset"])
def test_dependence_is_found(kind):
    assert rejections(kind, 1, range(10)) >= 0.9


@pytest.mark.parametrize("kind", ["marginal", "number"])
def test_strong_evidence_passes_a_strict_alpha_and_the_seed_fixes_it(kind):
    answer = exact_test(*query(kind, 3, 0, rows=300), seed=1)
    assert answer[1] < 1e-4
    assert answer == exact_test(*query(kind, 3, 0, rows=300), seed=1)


@pytest.mark.parametrize("rows", [0, 1, 5, 12, 40])
def test_a_constant_or_a_few_rows_give_no_evidence(rows):
    varying = single(np.arange(rows, dtype=float))
    for given in ([], [varying]):
        assert exact_test(single(np.ones(rows)), varying, given, seed=0) == (0.0, 1.0)
    assert exact_test(varying, varying, [varying], seed=0)[1] > 0.05

"""The two optimisations, held against brute force over all orders."""

import math
import random
from functools import cache
from itertools import combinations, permutations

import networkx as nx
import pytest

from rrcd_sql.discovery.ordered.orders import Orders, earlier_sets
from rrcd_sql.discovery.votes import Tally, Vote, accept_in_turn, accept_most, count_votes
from rrcd_sql.model.equivalence import Junction
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.schema import Column

COLUMNS = [Column("t", name) for name in "abcde"]


class Graph:
    """An exact oracle: a column needs the earlier ones that no others d-separate it from."""

    def __init__(self, seed):
        draw = random.Random(seed)
        order = draw.sample(range(6), 6)
        self.truth = nx.DiGraph(pair for pair in combinations(order, 2) if draw.random() < 0.45)
        self.truth.add_nodes_from(order)
        self.uses = cache(self._uses)

    def _uses(self, column, earlier):
        before = {at for at in range(6) if earlier >> at & 1}
        return sum(
            1 << at for at in before if not nx.is_d_separator(self.truth, at, column, before - {at})
        )

    def score(self, column, earlier):
        return -self.uses(column, earlier).bit_count()

    reaches = (63,) * 6

    def effort(self):
        return 0

    def total(self, order):
        return sum(self.score(*pair) for pair in earlier_sets(order).items())


@pytest.mark.parametrize("seed", range(20))
def test_the_local_search_finds_the_sparsest_order_and_which_arrows_can_turn(seed):
    graph = Graph(seed)
    orders = Orders.of(graph, [0] * 6)
    best = orders.best()
    assert graph.total(best) == -graph.truth.number_of_edges()
    sparsest = [o for o in permutations(range(6)) if graph.total(o) == graph.total(best)]
    for edge in graph.truth.edges:
        cause, effect = sorted(edge, key=best.index)
        can_turn = any(order.index(effect) < order.index(cause) for order in sparsest)
        assert can_turn or orders.lead(best, cause, effect) >= 1


def test_an_order_keeps_what_must_come_first():
    graph = Graph(0)
    cause, effect = next(iter(graph.truth.edges))
    orders = Orders.of(graph, [(at == cause) << effect for at in range(6)])
    best = orders.best()
    assert best.index(effect) < best.index(cause)
    assert orders.lead(best, effect, cause) == math.inf


def holds(tally, order):
    first, middle, last = map(order.index, tally.junction)
    return (max(first, last) < middle) == tally.verdict


@pytest.mark.parametrize("seed", range(15))
def test_the_accepted_votes_are_the_most_that_any_order_satisfies(seed):
    draw = random.Random(seed)
    junctions = {
        Junction(min(a, c), b, max(a, c))
        for a, b, c in (draw.sample(COLUMNS, 3) for _ in range(10))
    }
    junctions |= {Junction(a, b, a) for a, b in (draw.sample(COLUMNS, 2) for _ in range(3))}
    tallies = [
        Tally(j, ("CUT",), draw.randint(1, 3), 0, draw.random() < 0.6) for j in sorted(junctions)
    ]
    links = sorted(
        {Dependency(Term.own(end), j.middle).undirected() for j in junctions for end in j[::2]}
    )
    known = frozenset({(COLUMNS[3], COLUMNS[1])})
    orders = [
        order
        for order in permutations(COLUMNS)
        if order.index(COLUMNS[3]) < order.index(COLUMNS[1])
    ]
    most = max(sum(tally.margin for tally in tallies if holds(tally, order)) for order in orders)
    best, in_turn = (
        [tally for tally in marked if tally.accepted]
        for marked in (accept_most(tallies, known, links), accept_in_turn(tallies, known))
    )
    assert sum(tally.margin for tally in best) == most
    for accepted in (best, in_turn):
        assert any(all(holds(tally, order) for tally in accepted) for order in orders)


@pytest.mark.parametrize(
    ("cast", "rule", "verdict"),
    [
        ([True, False], "majority", None),
        ([False, None, True, True], "majority", True),
        ([False, None, True, True], "unanimous", None),
        ([None, False, True, True], "first", False),
        ([None], "majority", None),
    ],
)
def test_vote_rules(cast, rule, verdict):
    [tally] = count_votes([Vote(Junction(*COLUMNS[:3]), "CUT", vote) for vote in cast], rule)
    assert tally.verdict is verdict


def test_both_ends_of_a_link_vote_on_one_question():
    a, b = COLUMNS[:2]
    votes = [
        Vote(Junction(a, b, a), "split-RBO", True),
        Vote(Junction(b, a, b), "split-RBO", False),
    ]
    assert [(tally.collider, tally.non_collider) for tally in count_votes(votes, "majority")] == [
        (2, 0)
    ]

import networkx as nx
import numpy as np

from rrcd_sql.model.ground import GroundGraph
from rrcd_sql.simulation.skeletons import NO_PARENT
from tests.simulation.tangles import naive_ground_graph, tangled_model, tangled_skeleton

SIZE = 5


def both_graphs(seed):
    model = tangled_model(seed, max_hops=3)
    skeleton = tangled_skeleton(model.schema, SIZE, np.random.default_rng(seed))
    first = {"s": 0, "t": SIZE}
    links = [
        (key, first[key.table] + child, first[key.parent] + int(parent))
        for key, parents in skeleton.parents.items()
        for child, parent in enumerate(parents)
        if parent != NO_PARENT
    ]
    naive = nx.relabel_nodes(
        naive_ground_graph(model, skeleton),
        lambda node: (first[node[0].table] + node[1], node[0].name),
    )
    return GroundGraph("s" * SIZE + "t" * SIZE, links, model.dependencies), naive


def test_edges_equal_those_of_a_naive_walker():
    for seed in range(50):
        graph, naive = both_graphs(seed)
        edges = {(parent, cell) for cell, parents in graph.parents.items() for parent in parents}
        assert edges == set(naive.edges)


def test_separation_equals_that_of_networkx():
    answers = []
    for seed in range(50):
        graph, naive = both_graphs(seed)
        rng, nodes = np.random.default_rng(seed), sorted(naive)
        for _ in range(20):
            drawn = [nodes[place] for place in rng.permutation(len(nodes))]
            sets = set(drawn[:2]), set(drawn[2:4]), set(drawn[4 : rng.integers(4, 12)])
            answers.append(nx.is_d_separator(naive, *sets))
            assert graph.separated(*sets) == answers[-1]
    assert 0.2 < np.mean(answers) < 0.8


def test_a_value_on_both_sides_connects_them_unless_it_is_given():
    graph, _ = both_graphs(0)
    cells = {(0, "a")}
    assert not graph.separated(cells, cells, set())
    assert graph.separated(cells, cells, cells)

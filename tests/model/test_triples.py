from itertools import combinations

import numpy as np
import pytest

from rrcd_sql.model.equivalence import Junction
from rrcd_sql.model.notation import read_variable, write_variable
from rrcd_sql.model.schema import Column
from rrcd_sql.model.triples import Triple, canonical_triples, neighbours, unshielded_triples
from rrcd_sql.simulation import company_model
from rrcd_sql.simulation.models import read_dependencies
from tests.simulation.tangles import naive_ground_graph, tangled_model, tangled_skeleton

COMPANY = company_model()
SCHEMA = COMPANY.schema


def junctions(dependencies, **options):
    return set(map(Junction.of, unshielded_triples(dependencies, **options)))


def test_the_papers_example_of_a_canonical_triple():
    developers = read_variable("[product, develops, employee].competence", SCHEMA)
    triple = Triple(developers, Column("product", "success"), developers)
    (cut,) = canonical_triples(triple, neighbours(COMPANY.dependencies))
    assert cut.first == Column("employee", "competence")
    assert [write_variable(middle, SCHEMA) for middle in cut.middle] == [
        "[employee, develops, product].success"
    ]
    assert (
        write_variable(cut.last, SCHEMA)
        == "[employee, develops, product, develops, employee].competence"
    )


def test_a_link_between_the_ends_shields_a_triple():
    chain = read_dependencies(
        SCHEMA,
        [
            ("business_unit.revenue", "budget"),
            ("[product, funds, business_unit].budget", "success"),
        ],
    )
    shield = read_dependencies(SCHEMA, [("[product, funds, business_unit].revenue", "success")])
    junction = Junction(
        Column("business_unit", "revenue"),
        Column("business_unit", "budget"),
        Column("product", "success"),
    )
    assert junction in junctions(chain)
    assert junction not in junctions(chain + shield)
    assert junction not in junctions(chain, also_shielding=shield)


@pytest.mark.parametrize("seed", range(40))
def test_triples_are_those_that_ground_graphs_have(seed):
    model, rng = tangled_model(seed), np.random.default_rng(seed)
    seen = set()
    for size in [3, 4, 6, 12] * 4:
        skeleton = tangled_skeleton(model.schema, size, rng)
        graph = naive_ground_graph(model, skeleton).to_undirected()
        for middle in graph:
            for first, last in combinations(sorted(graph[middle]), 2):
                if not graph.has_edge(first, last):
                    seen.add(Junction(first[0], middle[0], last[0]))
    assert junctions(model.dependencies) == seen

"""Random schemas and models, drawn as in the appendix of the paper."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import count, islice

import networkx as nx
import numpy as np
from numpy.random import Generator

from rrcd_sql.model.equivalence import cprcm
from rrcd_sql.model.paths import Dependency, candidates
from rrcd_sql.model.schema import ForeignKey, Kind, Schema, Table
from rrcd_sql.simulation.models import ID, Model, entity_relationship_schema, is_link, keys_of
from rrcd_sql.simulation.seeds import generator

MAX_ATTRIBUTES = 8
MAX_PARENTS = 3
_TRIES_FOR_A_SCHEMA = 50


def random_model(seed: int = 0) -> Model:
    """A model in which every attribute takes part, and data can direct at least one arrow."""
    rng = generator(seed, "model")
    while True:
        schema = random_schema(rng)
        max_hops = int(rng.integers(2, 5))
        for _ in range(_TRIES_FOR_A_SCHEMA):
            dependencies = random_dependencies(schema, max_hops, rng)
            involved = {column for d in dependencies for column in (d.cause.column, d.effect)}
            if (
                len(dependencies) == _dependency_count(schema)
                and involved == set(schema.attributes)
                and any(cprcm(dependencies).values())
            ):
                return Model(schema, dependencies, max_hops, str(seed), _entity_scales(schema))


def wide_model(
    *, tables: int = 20, attributes: int = 100, max_hops: int = 2, seed: int = 0
) -> Model:
    """A model like a business database: each table but the first holds one or two foreign keys."""
    rng = generator(seed, "wide model")
    names = [f"T{number + 1}" for number in range(tables)]
    columns = [f"A{number + 1}" for number in range(attributes)]
    keys = [
        ForeignKey(name, (f"{names[parent]}_{ID}",), names[parent], (ID,))
        for place, name in enumerate(names)
        for parent in rng.permutation(place)[: rng.choice([1, 2], p=[0.75, 0.25])]
    ]
    schema = Schema(
        tuple(
            Table(name, (ID,), dict.fromkeys(columns[place::tables], Kind.NUMBER))
            for place, name in enumerate(names)
        ),
        tuple(keys),
    )
    return Model(schema, random_dependencies(schema, max_hops, rng), max_hops, f"wide {seed}")


def random_schema(rng: Generator) -> Schema:
    """Three to five entity classes, joined into one piece by two to five relationship classes."""
    while True:
        entities = [f"E{n + 1}" for n in range(rng.choice([3, 4, 5], p=[0.5, 0.25, 0.25]))]
        relationships = {
            f"R{number + 1}": {
                str(entity): str(rng.choice(["one", "many"]))
                for entity in rng.choice(entities, rng.choice([2, 3], p=[0.75, 0.25]), False)
            }
            for number in range(rng.integers(2, 6))
        }
        names: Iterator[str] = (f"A{number}" for number in count(1))
        attributes = {name: list(islice(names, int(rng.integers(1, 4)))) for name in entities}
        attributes |= {name: list(islice(names, int(rng.integers(2)))) for name in relationships}
        schema = entity_relationship_schema(attributes, relationships)
        joins: nx.Graph[str] = nx.Graph((key.table, key.parent) for key in schema.foreign_keys)
        joins.add_nodes_from(entities)
        if len(schema.attributes) <= MAX_ATTRIBUTES and nx.is_connected(joins):
            return schema


def random_dependencies(schema: Schema, max_hops: int, rng: Generator) -> tuple[Dependency, ...]:
    """Draw among all dependencies, passing over any that closes a cycle or adds a fourth parent."""
    options = [side for link in candidates(schema, max_hops) for side in (link, link.reverse())]
    graph = nx.empty_graph(schema.attributes, nx.DiGraph)
    parents = Counter[object]()
    chosen: list[Dependency] = []
    for place in rng.permutation(np.arange(len(options))):
        cause, effect = options[place]
        if parents[effect] < MAX_PARENTS and not nx.has_path(graph, effect, cause.column):
            graph.add_edge(cause.column, effect)
            parents[effect] += 1
            chosen.append(options[place])
            if len(chosen) == _dependency_count(schema):
                break
    return tuple(sorted(chosen))


def _dependency_count(schema: Schema) -> int:
    return 3 * len(schema.attributes) // 2


def _entity_scales(schema: Schema) -> dict[str, float]:
    """An entity class grows by a fifth for each relationship whose cardinalities are all one."""
    links = (keys_of(schema, table.name) for table in schema.tables if is_link(table))
    pairings = Counter(key.parent for keys in links if all(k.unique for k in keys) for key in keys)
    return {entity: 1.2**times for entity, times in pairings.items()}

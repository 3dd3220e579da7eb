"""Small, awkward models, and a naive reading of their skeletons to check the product against."""

import networkx as nx
import numpy as np

from rrcd_sql.model.schema import ForeignKey, Kind, Schema, Table
from rrcd_sql.simulation import Model
from rrcd_sql.simulation.random_models import random_dependencies
from rrcd_sql.simulation.skeletons import NO_PARENT, Skeleton
from tests.helpers import SHARED

PAPER_MODELS = SHARED / "yardstick" / "paper_models.json"


def tangled_model(seed, max_hops=2):
    """Two tables whose keys may point anywhere: at their own table, twice at one, one to one."""
    rng = np.random.default_rng(seed)
    tables = [
        Table("s", ("id",), dict.fromkeys("ab", Kind.NUMBER)),
        Table("t", ("id",), dict.fromkeys("cde"[: rng.integers(2, 4)], Kind.NUMBER)),
    ]
    ends = [("t", "s"), *(map(str, rng.choice(["s", "t"], 2)) for _ in range(rng.integers(1, 3)))]
    keys = [
        ForeignKey(table, (f"key{number}",), parent, ("id",), bool(rng.random() < 0.4))
        for number, (table, parent) in enumerate(ends)
    ]
    schema = Schema(tuple(tables), tuple(keys))
    dependencies = random_dependencies(schema, int(rng.integers(1, max_hops + 1)), rng)
    kept = rng.permutation(len(dependencies))[: rng.integers(2, 6)]
    return Model(schema, tuple(dependencies[place] for place in kept), max_hops, f"tangle {seed}")


def tangled_skeleton(schema, size, rng):
    """Any row may point at any row, itself included, or at none."""
    parents = {}
    for key in schema.foreign_keys:
        drawn = rng.permutation(size) if key.unique else rng.integers(size, size=size)
        parents[key] = np.where(rng.random(size) < 0.15, NO_PARENT, drawn)
    return Skeleton({table.name: size for table in schema.tables}, parents)


def terminal_set(skeleton, path, row):
    walks = [[(path.base, row)]]
    for step in path.steps:
        pairs = [(child, int(parent)) for child, parent in enumerate(skeleton.parents[step.key])]
        pairs = [pair if step.forward else pair[::-1] for pair in pairs if pair[1] != NO_PARENT]
        walks = [
            [*walk, (step.target, there)]
            for walk in walks
            for here, there in pairs
            if here == walk[-1][1] and (step.target, there) not in walk
        ]
    return {walk[-1][1] for walk in walks}


def naive_ground_graph(model, skeleton):
    """Its nodes are pairs of a column and a row."""
    graph = nx.DiGraph()
    for column in model.schema.attributes:
        graph.add_nodes_from((column, row) for row in range(skeleton.rows[column.table]))
    for cause, effect in model.dependencies:
        for row in range(skeleton.rows[effect.table]):
            for end in terminal_set(skeleton, cause.path, row):
                graph.add_edge((cause.column, end), (effect, row))
    return graph

"""Small databases written by hand, and results reduced to what a test asserts."""

import numpy as np
import pandas as pd

import rrcd_sql

COMPANY = {
    "competence -> success",
    "success -> revenue",
    "revenue -> budget",
    "budget -> salary",
    "competence -> salary",
}


def discover(tables, **options):
    """Tables are dicts of columns. Each gets a key `id`, and `parent_id` points at `parent`."""
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    with rrcd_sql.connect(
        {name: f.assign(id=np.arange(len(f))) for name, f in frames.items()}
    ) as db:
        return db.discover(**options).to_dict()


def statement(dependency):
    names = dependency["cause"]["column"], dependency["effect"]["column"]
    return " -> ".join(names) if dependency["directed"] else " - ".join(sorted(names))


def statements(result):
    return {statement(dependency) for dependency in result["dependencies"]}


def links(result):
    return {
        " - ".join(sorted((dependency["cause"]["column"], dependency["effect"]["column"])))
        for dependency in result["dependencies"]
    }


def between(result, one, other):
    [found] = [
        dependency
        for dependency in result["dependencies"]
        if {dependency["cause"]["column"], dependency["effect"]["column"]} == {one, other}
    ]
    return found


def noise(seed, count, rows=1000):
    return np.random.default_rng(seed).normal(size=(count, rows))


def family(seed, parents=400, children=1600):
    """For each child its parent, and a function that sums the children's values by parent."""
    parent_of = np.random.default_rng(seed).integers(parents, size=children)
    return parent_of, lambda values: np.bincount(parent_of, values, parents)

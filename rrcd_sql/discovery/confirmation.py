"""The careful question: does a variable matter to a column, given the column's other causes?

It conditions on neighbour counts and allows for shared neighbours, the two things that most often
make false dependencies in real databases.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rrcd_sql.discovery.backends import Question
from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.model.paths import Dependency, Path, Variable


def confirming_question(
    dataset: Dataset,
    dependency: Dependency,
    parents: Sequence[Variable],
    *,
    counted: Sequence[Path] = (),
    features: Mapping[Dependency, Sequence[int]] | None = None,
) -> Question:
    cause, effect = dependency
    given = tuple(parent for parent in parents if parent != cause)
    own_count = [cause.path] if cause.path.to_many else []
    return Question(
        cause,
        Variable.own(effect),
        given,
        counts=tuple(dict.fromkeys([*dataset.neighbour_paths(effect.table), *counted, *own_count])),
        groupings=dataset.groupings(effect.table),
        expected={
            variable: shape
            for variable in (cause, *given)
            if (shape := (features or {}).get(Dependency(variable, effect)))
        },
        shape=False,
    )

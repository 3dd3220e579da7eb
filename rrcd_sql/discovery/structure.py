"""What a method learns, before evidence is added and it becomes a record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from rrcd_sql.discovery.backends import Question
from rrcd_sql.discovery.confirmation import confirming_question
from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.discovery.votes import Tally
from rrcd_sql.model.equivalence import Arrow, Constraints
from rrcd_sql.model.paths import Dependency, Path, Variable
from rrcd_sql.model.schema import Column


class Fate(NamedTuple):
    """Why a candidate is not in the model."""

    outcome: Literal["removed", "weak", "forbidden", "set aside"]
    reason: str
    separating_set: tuple[Variable, ...] | None = None
    closeness: float = 0.0  # higher for one that came nearer to being kept

    @staticmethod
    def weak(strength: float) -> Fate:
        return Fate("weak", f"It explains {strength:.2%}, which is below the minimum strength.")

    @staticmethod
    def forbidden() -> Fate:
        return Fate("forbidden", "Your knowledge forbids it, although the data shows it.")


@dataclass(frozen=True, kw_only=True)
class Structure:
    """`dependencies` all point along `order`, which is one of the orders that fit the data.

    Only the directions in `arrows` are claimed. `hidden` dependencies were too weak or not
    confirmed: they are conditioned on, but not shown.
    """

    dependencies: Sequence[Dependency]
    order: Sequence[Column]
    constraints: Constraints
    arrows: Mapping[Arrow, str]
    fates: Mapping[Dependency, Fate]
    hidden: Sequence[Dependency] = ()
    p_values: Mapping[Dependency, float] = field(default_factory=dict)
    doubts: Mapping[Arrow, str] = field(default_factory=dict)
    tallies: Sequence[Tally] = ()
    features: Mapping[Dependency, Sequence[int]] = field(default_factory=dict)
    counted: Mapping[Column, Sequence[Path]] = field(default_factory=dict)

    def parents(self, effect: Column) -> list[Variable]:
        return sorted(d.cause for d in (*self.dependencies, *self.hidden) if d.effect == effect)

    def question(self, dataset: Dataset, dependency: Dependency) -> Question:
        return confirming_question(
            dataset,
            dependency,
            self.parents(dependency.effect),
            counted=self.counted.get(dependency.effect, ()),
            features=self.features,
        )

    def is_directed(self, dependency: Dependency) -> bool:
        return (dependency.cause.column, dependency.effect) in self.arrows

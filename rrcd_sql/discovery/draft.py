"""A run in the making. Each pass of the pipeline says which of its fields it reads and adds."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

from rrcd_sql.discovery.formulas import Formula
from rrcd_sql.discovery.objective import Objective
from rrcd_sql.discovery.structure import Fate, Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.mechanisms.description import Description
from rrcd_sql.mechanisms.spec import Spec
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.evidence import Evidence
from rrcd_sql.model.paths import Dependency, Path
from rrcd_sql.model.record import CountEffect, SharedCause
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.forms import Form


class Measured(NamedTuple):
    """What the effect's mechanism says of one dependency."""

    strength: float | None = None
    description: Description = Description()


class Terms(NamedTuple):
    """A column's forms, and why its other possible causes were passed over."""

    forms: tuple[Form, ...]
    fates: Mapping[Dependency, Fate]


class Grade(NamedTuple):
    evidence: tuple[Evidence, ...]
    firm: bool
    contested: str | None = None


@dataclass(frozen=True)
class Draft:
    study: Study
    every_candidate: Sequence[Dependency]
    candidates: Sequence[Dependency]  # those still to be decided
    timed: frozenset[Dependency] = frozenset()  # candidates with no reverse: the past, and clocks
    screened_out: int = 0  # candidates that a screen dropped, which are not listed
    unsearched: frozenset[Path] = frozenset()  # too far away for the budget
    outer: frozenset[Column] = frozenset()  # in a run on targets, those kept only as conditions
    set_aside: Mapping[Dependency, Fate] = field(default_factory=dict)
    cues: Mapping[Arrow, Sequence[Evidence]] = field(default_factory=dict)
    formulas: Sequence[Formula] = ()
    overruled: frozenset[Arrow] = frozenset()  # pairs whose cues the data contradicts
    obstacles: Mapping[Dependency, Fate] = field(default_factory=dict)  # of single directions
    objective: Objective | None = None
    chosen: Mapping[tuple[Column, int], Terms] = field(default_factory=dict)  # by earlier columns
    structure: Structure = field(default_factory=Structure)
    specs: Mapping[Column, Spec] = field(default_factory=dict)
    measured: Mapping[Dependency, Measured] = field(default_factory=dict)
    grades: Mapping[Arrow, Grade] = field(default_factory=dict)
    within: Mapping[Dependency, Sequence[str]] = field(default_factory=dict)
    shared_causes: Sequence[SharedCause] = ()
    count_effects: Sequence[CountEffect] = ()
    stability: Mapping[Dependency, tuple[float, float]] = field(default_factory=dict)
    notes: Sequence[str] = ()  # on how values were read
    warnings: Sequence[str] = ()

    @property
    def strict_alpha(self) -> float:
        """The level for one candidate at which `alpha` bounds any false one (Bonferroni)."""
        considered = len(self.every_candidate) + len(self.timed) + self.screened_out
        return self.study.settings.alpha / max(considered, 1)

    @property
    def derived(self) -> set[Column]:
        """The columns that a formula explains in full."""
        return {formula.column for formula in self.formulas if formula.explains_all}

    def warned(self, *warnings: str) -> Draft:
        return dataclasses.replace(self, warnings=[*self.warnings, *warnings])

    def objective_of(self, possible: Iterable[Dependency]) -> Objective:
        candidates = len(self.candidates) + len(self.timed) + self.screened_out
        return Objective(self.study, possible, self.timed, self.derived, candidates)

    def after(self, passes: Iterable[Pass]) -> Draft:
        return reduce(lambda draft, step: step(draft), passes, self)


Pass = Callable[[Draft], Draft]


@dataclass(frozen=True)
class Declared:
    """A pass that sees only `study` and the fields it names, and keeps only what it adds."""

    run: Callable[..., Draft]
    reads: frozenset[str]
    adds: frozenset[str]

    def __call__(self, draft: Draft, *more: object) -> Draft:
        seen = {"study", "warnings", *self.reads, *self.adds}
        names = (found.name for found in dataclasses.fields(Draft))
        hidden: dict[str, Any] = {name: _Undeclared(name) for name in names if name not in seen}
        done = self.run(dataclasses.replace(draft, **hidden), *more)
        added = {name: getattr(done, name) for name in (*self.adds, "warnings")}
        return dataclasses.replace(draft, **added)


def step(*, reads: str = "", adds: str = "") -> Callable[[Callable[..., Draft]], Declared]:
    """Each is a list of fields, parted by spaces. What a pass amends, it need only add."""
    return lambda run: Declared(run, frozenset(reads.split()), frozenset(adds.split()))


@dataclass(frozen=True, eq=False)
class _Undeclared:
    """Any use of it fails, and the error shows its name."""

    name: str

    def __bool__(self) -> bool:
        raise TypeError(f"This pass does not say that it reads {self.name}.")

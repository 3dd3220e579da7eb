"""Carry a change through mechanisms, causes first: the g-formula (Robins, 1986).

Every row keeps its own noise. Terms over the past are read again until the change settles.
"""

from __future__ import annotations

import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.mechanisms.spec import Mechanism
from rrcd_sql.model.counts import columns_behind
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.changes import Changes, Reader
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import FITTED_ROWS, MOST_STEPS, MOST_TRIED, NOTABLE, SMALL


@dataclass(frozen=True)
class World:
    """In one draw: what was `done`, the columns that changed, and what each mechanism read.

    `periods` has the mean gain of the outcome, as the change grows older.
    """

    draw: int
    done: Mapping[Column, Floats]
    values: Mapping[Column, Floats]
    reads: Mapping[Column, Changes]
    periods: tuple[float, ...] = ()


class System:
    """Mechanisms in causal order, fitted on the reader's sample. Each responds to `moving`."""

    def __init__(
        self,
        reader: Reader,
        mechanisms: Sequence[Mechanism],
        moving: Mapping[Column, Collection[Term]],
        outcome: Column,
    ) -> None:
        self.reader, self.mechanisms, self.moving = reader, mechanisms, moving
        self.outcome = next(m for m in mechanisms if m.spec.column == outcome)
        terms = [term for read in moving.values() for term in read]
        self.has_lags = any(term.is_past for term in terms)
        self._delay = max((reader.ages(t)[1] for t in terms if t.window.skip), default=0)
        self._read = {column for term in terms for column in columns_behind(term)}
        drawn = [
            len(m.values)
            for m in mechanisms
            if isinstance(m, Regression) and m.law.is_drawn and m.spec.column in self._read
        ]
        # With n rows and d draws, luck adds about 1 / (d·√n) to the variance, so a few draws do.
        draws = FITTED_ROWS // min(drawn, default=FITTED_ROWS)
        self.draws = 1 if self.has_lags else int(np.clip(draws, 1, MOST_TRIED))  # periods cost more

    def replaced(self, old: Mechanism, new: Mechanism) -> System:
        mechanisms = [new if mechanism is old else mechanism for mechanism in self.mechanisms]
        return System(self.reader, mechanisms, self.moving, self.outcome.spec.column)

    def intervene(self, done: Mapping[Column, Floats], draw: int, periods: int = 0) -> World:
        """Each round makes the change one period older: for `periods`, or until it settles."""
        world, found = World(draw, done, {}, {}), list[float]()
        for age in range((periods or MOST_STEPS) if self.has_lags else 1):
            world = self._round(world, age)
            found.append(float(self.outcome.gains(world.reads[self.outcome.spec.column]).mean()))
            recent = np.abs(np.diff(found[-len(self.mechanisms) - 2 :]))
            is_old = len(found) > len(self.mechanisms) + self._delay and not periods
            if is_old and recent.max() <= SMALL * NOTABLE * abs(found[-1]):
                break
        return replace(world, periods=tuple(found))

    def respond(self, mechanism: Mechanism, changes: Changes, draw: int) -> Floats:
        """Each row's draws are spread evenly, and are the same whatever the change."""
        seed = self.reader.sample.planner.seed, zlib.crc32(str(mechanism.spec.column).encode())
        luck = np.random.default_rng(seed).random((2, len(mechanism.values)))
        luck += [[draw / self.draws], [draw * (5**0.5 - 1) / 2]]
        return mechanism.evaluate(changes, luck % 1)

    def _round(self, before: World, age: float) -> World:
        values, reads = dict(before.done), {}
        for mechanism in self.mechanisms:
            column = mechanism.spec.column
            changes = Changes(self.reader, dict(values), before.values, self.moving[column], age)
            reads[column] = changes
            if column in self._read and any(map(changes.moves, mechanism.spec.forms)):
                values[column] = self.respond(mechanism, changes, before.draw)
        return World(before.draw, before.done, values, reads)

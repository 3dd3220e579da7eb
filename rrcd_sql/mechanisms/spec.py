"""What a mechanism is made of, as plain data, and what every mechanism can do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.changes import Changes
from rrcd_sql.samples.encoding import Family
from rrcd_sql.samples.factors import Factor
from rrcd_sql.samples.forms import Forms
from rrcd_sql.stats.arrays import Floats, Integers


@dataclass(frozen=True)
class Spec:
    """Without a `family`, the column has that of its values. With a `level`, that level's share.

    A spec `for_mean` must get the column's mean right, and not its usual value: it keeps far
    values, and leaves out just the rows that lack a term that must be `complete`. Each group of
    an `absorbed` factor has a level of its own, which needs the normal or the Poisson family.
    """

    column: Column
    forms: Forms
    family: Family | None = None
    exact: bool = False
    intercepts: bool = True  # random ones, for the neighbours that rows share
    for_mean: bool = False
    complete: frozenset[Term] = frozenset()
    level: int | None = None
    absorbed: tuple[Factor, ...] = ()

    @property
    def variables(self) -> list[Term]:
        return [form.variable for form in self.forms if form.is_cause]

    def measured(self, numbers: Floats) -> Floats:
        """The column's values as what is averaged."""
        if self.level is None:
            return numbers
        return np.where(np.isnan(numbers), np.nan, numbers == self.level)


class Mechanism(Protocol):
    """`values` cover every base row of its sample, and `rows` are those that it holds for."""

    @property
    def spec(self) -> Spec: ...

    @property
    def values(self) -> Floats: ...

    @property
    def rows(self) -> Integers: ...

    def gains(self, changes: Changes) -> Floats:
        """How far the changes move the mean of each of its `rows`."""

    def evaluate(self, changes: Changes, luck: Floats) -> Floats:
        """Each base row's value, with its own noise kept. `luck` has two uniform numbers a row."""

"""The forms in which a variable may act.

A form is a term and a shape: a straight line in the mean, say, or a curve in the sum.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.paths import Path, Step, Term
from rrcd_sql.model.summaries import Summary
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.scale import MOST_CURVES


class Form(NamedTuple):
    """`raw` is a line in the user's units, for a term that is otherwise taken as a logarithm.

    With `pooled`, it is the term's mean over all rows of the parent that those steps lead to. That
    stands for what is unrecorded about the parent, and leaves the term itself its effect within
    parents (Mundlak, Econometrica, 1978). With `times`, it is the product of two terms' lines.
    """

    term: Term
    curves: int = 0
    raw: bool = False
    pooled: tuple[Step, ...] = ()
    seasons: tuple[str, ...] = ()  # of a clock
    times: tuple[Term, ...] = ()

    @staticmethod
    def of_count(path: Path) -> Form:
        """How many rows the path reaches, with all its bends."""
        return Form(Term.rows_in(path), MOST_CURVES)

    @property
    def source(self) -> Form:
        """What all the forms have in common of which a mechanism takes one."""
        return self if self.times else Form(self.variable, pooled=self.pooled)

    @property
    def variable(self) -> Term:
        """What the planner is asked for. The past and counts come from it already summarised."""
        return self.term if self.is_count or self.term.is_past else self.term.variable

    @property
    def variables(self) -> tuple[Term, ...]:
        return self.variable, *self.times

    @property
    def is_count(self) -> bool:
        return self.term.summary is Summary.COUNT and not self.term.is_past

    @property
    def is_cause(self) -> bool:
        return not self.is_count and not self.pooled and not self.times

    @property
    def parent(self) -> Path:
        return Path(self.term.path.base, self.pooled)


Forms = tuple[Form, ...]


class Basis(Protocol):
    """Fitted on a variable's cells. It then gives the features of any cells, changed ones too.

    `forms` names the rows of the matrix that each form takes, the plainest form first.
    """

    forms: dict[Form, list[int]]

    def __call__(self, cells: Multisets) -> Floats:
        """One row for each feature, with zeros for a cell that has no value."""

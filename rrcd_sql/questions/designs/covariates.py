"""Which other columns a design holds fixed.

A design needs none to be fair, and one that follows from the cause would hide part of the effect.
So only those are held that are known to come first. If the others would matter, the answer says so.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from rrcd_sql.model.names import listed
from rrcd_sql.model.paths import Term
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.samples.factors import Factor
from rrcd_sql.samples.forms import Forms
from rrcd_sql.stats.sandwich import Interval


class Covariates(NamedTuple):
    settled: Forms
    open: Forms

    @staticmethod
    def of(
        rows: Rows, levels: Collection[Factor] = (), unless: Collection[Term] = ()
    ) -> Covariates:
        """Those of plain adjustment, but for what the levels hold already."""
        forms = [
            form
            for form in rows.adjustment.covariates
            if form.variable not in unless
            if not any(level.decides(rows.sample, form.variable) for level in levels)
        ]
        settled = tuple(form for form in forms if rows.is_settled(form.variable))
        return Covariates(settled, tuple(form for form in forms if form not in settled))

    def cautions(
        self, rows: Rows, found: Interval, holding: Callable[[Forms], Interval | None]
    ) -> Iterator[str]:
        other = holding(self.settled + self.open) if self.open else None
        if other and found.is_far_from(other.estimate):
            yield (
                f"With {names_of(self.open)} held fixed too, the effect is "
                f"{other.estimate * rows.step.mean():+.3g}. If that is settled before "
                f"{rows.question.cause}, give it an earlier tier as knowledge."
            )


def terms_of(forms: Forms) -> list[Term]:
    return list(dict.fromkeys(form.variable for form in forms))


def names_of(forms: Forms) -> str:
    return listed(list(dict.fromkeys(str(term.column) for term in terms_of(forms))))

"""The features that mechanisms read, for the base rows of one dataset."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rrcd_sql.independence.batches import BATCH_ROWS
from rrcd_sql.independence.counts import Counts
from rrcd_sql.independence.regression import Chosen
from rrcd_sql.independence.sharing import Grouping
from rrcd_sql.mechanisms.bases import Basis, Form
from rrcd_sql.mechanisms.families import Encoding
from rrcd_sql.mechanisms.seasons import ClockBasis
from rrcd_sql.model.cache import ByteCache
from rrcd_sql.model.multisets import Floats, Multisets
from rrcd_sql.model.summaries import Summary


@dataclass(frozen=True, eq=False)
class Expansion:
    """The forms of one source, the plainest first, each with its rows of the matrix."""

    forms: Mapping[Form, Sequence[int]]
    compute: Callable[[slice], Floats]
    cache: ByteCache[Floats]
    nbytes: int
    parts: Mapping[Summary, Expansion] = field(default_factory=dict)

    @staticmethod
    def of_cells(
        basis: Basis | ClockBasis, cells: Multisets, cache: ByteCache[Floats]
    ) -> Expansion:
        """Rows of several batches seldom stay cached, so a test reads one summary's part alone."""

        def of(some: Basis | ClockBasis) -> Expansion:
            return Expansion(
                some.forms, lambda batch: some(cells.take(batch)), cache, cells.members.nbytes
            )

        if isinstance(basis, ClockBasis) or basis.single or len(cells) <= BATCH_ROWS:
            return of(basis)
        summaries = {form.term.summary for form in basis.forms}
        return replace(of(basis), parts={name: of(basis.narrowed(name)) for name in summaries})

    @staticmethod
    def of_counts(form: Form, counts: Counts, cache: ByteCache[Floats]) -> Expansion:
        widths = sorted({1, counts.width}) if counts.width else []
        forms = {form._replace(curves=width - 1): range(width) for width in widths}
        return Expansion(forms, counts.matrix, cache, counts.nbytes)

    @staticmethod
    def of_parents(
        form: Form, cells: Multisets, grouping: Grouping, cache: ByteCache[Floats]
    ) -> Expansion:
        encoded = Encoding.of(cells.values)(cells.values.numbers[cells.members.rows])
        sizes = grouping.sums(np.ones((len(cells), 1), np.float32))
        means = grouping.sums(encoded.T) / np.maximum(sizes, 1)
        forms = {form: range(len(encoded))}
        return Expansion(
            forms, lambda batch: (grouping.means[batch] @ means).T, cache, means.nbytes
        )

    @property
    def width(self) -> int:
        return max((max(rows) + 1 for rows in self.forms.values()), default=0)

    @property
    def plain(self) -> Form:
        return next(iter(self.forms))

    def matrix(self, batch: slice) -> Floats:
        return self.cache.get((self, batch.start, batch.stop), lambda: self.compute(batch))

    def chosen(self, form: Form | None = None) -> Chosen:
        """Some rows may show too few counts for a form that all rows have, and then have none."""
        form = form or self.plain
        part = self.parts.get(form.term.summary, self)
        return Chosen(part, part.forms.get(form, ()))

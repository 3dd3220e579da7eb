"""The features of each form, for the base rows of one sample."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from rrcd_sql.model.cache import ByteCache
from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.bases import ValueBasis
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.samples.forms import Basis, Form
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.batches import BATCH_ROWS, over_batches
from rrcd_sql.stats.grouping import Grouping


class Matrix(Protocol):
    def matrix(self, batch: slice) -> Floats: ...


class Chosen(NamedTuple):
    """Some features of one variable."""

    source: Matrix
    rows: Sequence[int]


@dataclass(frozen=True, eq=False)
class Expansion:
    """The forms of one source, the plainest first, each with its rows of the matrix."""

    forms: Mapping[Form, Sequence[int]]
    compute: Callable[[slice], Floats]
    cache: ByteCache[Floats]
    nbytes: int
    parts: Mapping[Summary, Expansion] = field(default_factory=dict)

    @staticmethod
    def of_cells(basis: Basis, cells: Multisets, cache: ByteCache[Floats]) -> Expansion:
        """Rows of several batches seldom stay cached, so a test reads one summary's part alone."""

        def of(some: Basis) -> Expansion:
            return Expansion(
                some.forms, lambda batch: some(cells.take(batch)), cache, cells.members.nbytes
            )

        if not isinstance(basis, ValueBasis) or basis.single or len(cells) <= BATCH_ROWS:
            return of(basis)
        summaries = {form.term.summary for form in basis.forms}
        return replace(of(basis), parts={name: of(basis.narrowed(name)) for name in summaries})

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

    @staticmethod
    def of_products(
        form: Form, first: Chosen, second: Chosen, cache: ByteCache[Floats]
    ) -> Expansion:
        def compute(batch: slice) -> Floats:
            return products(*(part.source.matrix(batch)[part.rows] for part in (first, second)))

        return Expansion({form: range(len(first.rows) * len(second.rows))}, compute, cache, 0)

    @property
    def width(self) -> int:
        return max((max(rows) + 1 for rows in self.forms.values()), default=0)

    @property
    def plain(self) -> Form:
        return next(iter(self.forms))

    def matrix(self, batch: slice) -> Floats:
        return self.cache.get((self, batch.start, batch.stop), lambda: self.compute(batch))

    def chosen(self, form: Form | None = None) -> Chosen:
        """A subset of the rows may show too few counts for the form, and has the plain one."""
        form = form or self.plain
        part = self.parts.get(form.term.summary, self)
        return Chosen(part, part.forms.get(form) or next(iter(part.forms.values()), ()))


def products(first: Floats, second: Floats) -> Floats:
    """Each feature of the first times each of the second."""
    return (first[:, None] * second).reshape(-1, first.shape[1])


def stacked(chosen: Sequence[Chosen], used: Mask) -> Floats:
    """A constant, then the chosen features, on the rows in use."""

    def of_batch(batch: slice) -> Floats:
        parts = (part.source.matrix(batch).take(part.rows, 0) for part in chosen if part.rows)
        rows = np.vstack([np.ones(batch.stop - batch.start), *parts], dtype=np.float32)
        return rows.compress(used[batch], axis=1)

    return np.hstack(list(over_batches(len(used), of_batch, 1)))

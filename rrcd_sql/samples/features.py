"""A variable as a kernel test reads it: the features of its basis, by the part that each plays."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rrcd_sql.model.cache import ByteCache
from rrcd_sql.model.multisets import Multisets
from rrcd_sql.model.paths import Path, Term
from rrcd_sql.model.summaries import Summary
from rrcd_sql.samples.bases import FEW_CURVES, SOME_CURVES, ValueBasis
from rrcd_sql.samples.gaps import blurred
from rrcd_sql.stats.arrays import Floats, Mask

KERNEL_CURVES = 3  # judgement: the smoothest of a function that a test looks at


class Features:
    """`parts` names the rows of its matrix:

    main                   the value, the mean of the members, or the share of each level
    main curves            nonlinear functions of that
    embedding              the mean of nonlinear functions of the members
    sum, max, min          and curves of the first two; for levels, their count and presence
    unknown, size          whether the cell has no known value, and how many members it has
    """

    def __init__(
        self, cells: Multisets, cache: ByteCache[Floats], basis: ValueBasis | None = None
    ) -> None:
        """If `cells` are some rows of a column, the `basis` is that of all."""
        self.cells, self._cache, self._token = cells, cache, object()
        self._basis = basis = basis or ValueBasis(Term(Path(""), ""), cells)
        self.parts: dict[str, list[int]] = {"unknown": [basis.width]}
        if not basis.single:
            self.parts["size"] = [basis.width + 1]
        main = Summary.VALUES if basis.single else Summary.MEAN
        # More rows reveal finer errors of approximation, so they get more curves.
        most = int(max(basis.rows**0.25, KERNEL_CURVES))
        for form, rows in basis.forms.items():
            summary = Summary.VALUES if basis.single else form.term.summary
            name = "main" if summary is main else str(summary)
            if form.raw:
                self.parts[f"{name} raw"] = rows[:1]
            elif form.curves:
                self.parts[f"{name} curves"] = rows[-form.curves :][
                    : most if name == "main" else KERNEL_CURVES
                ]
            elif name == Summary.VALUES:
                self.parts["embedding"] = rows[basis.encoding.is_linear :]
            else:  # the past also marks its gaps, as `unknown` does
                self.parts[name] = rows[: basis.encoding.width] if basis.single else rows

    @property
    def nbytes(self) -> int:
        return self.cells.members.nbytes

    def matrix(self, batch: slice) -> Floats:
        def compute() -> Floats:
            cells = self.cells.take(batch)
            rows = [self._basis(cells), ~self.cells.known[batch], np.log1p(cells.sizes)]
            return np.vstack(rows, dtype=np.float32)

        return self._cache.get((self._token, batch.start), compute)

    def rows_of(self, *parts: str, first: int | None = None) -> list[int]:
        return [row for part in parts for row in self.parts.get(part, [])[:first]]

    @cached_property
    def tested(self) -> list[int]:
        """The features that a test looks for dependence in. How many members is not among them."""
        if self.cells.categorical or self._basis.single:
            return self.rows_of("main") + self.rows_of("main curves", first=SOME_CURVES)
        curved = self.rows_of("main curves", "embedding", first=KERNEL_CURVES)
        return self.rows_of("main") + curved + self.rows_of("sum", "max")

    @cached_property
    def by_importance(self) -> list[int]:
        """All features, those first that conditioning needs most when rows are few."""
        ranked = self.rows_of("main", "unknown")
        ranked += self.rows_of("main curves", "embedding", first=FEW_CURVES)
        ranked += self.rows_of("size", "sum", "max", "main curves", "embedding", *self.parts)
        return list(dict.fromkeys(ranked))

    @cached_property
    def blurred(self) -> Mask:
        return blurred(self.cells, self._basis.encoding)

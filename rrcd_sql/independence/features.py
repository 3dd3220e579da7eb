"""Turn a column of multisets into a thin matrix of kernel features, in one pass.

If k(x, y) = φ(x)·φ(y), the paper's kernel on multisets is the inner product of the sums of φ. So
a cell is described by the mean of φ over its members: its embedding. A few aggregates join it,
because effects often follow a sum or a maximum. Matrices have one row for each feature.
"""

from __future__ import annotations

import math
import weakref
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rrcd_sql.independence.batches import BATCH_ROWS
from rrcd_sql.independence.scale import MOST_CURVES, Scale, bins, curve_table, curves
from rrcd_sql.model.cache import ByteCache
from rrcd_sql.model.multisets import (
    Floats,
    Integers,
    Mask,
    Members,
    Multisets,
    Reducer,
    Values,
    reduce_cells,
)

SMALLEST_LEVEL = 5
MOST_LEVELS = 40
AGGREGATE_CURVES = 3
NORMAL_TAIL = 0.001  # a greater share of squeezed cells than normal values give


@dataclass(frozen=True)
class Encoding:
    """An attribute made ready for features: scaled numbers, or levels with the rare ones pooled."""

    values: Values
    scale: Scale | None = None
    indicators: Floats | None = None  # one row for each level, centred and scaled
    complete: bool = True

    @staticmethod
    def of(values: Values) -> Encoding:
        known = ~np.isnan(values.numbers)
        complete = bool(known.all())
        if not values.levels:
            scale = Scale.fit(values.numbers)
            return Encoding(Values(scale(values.numbers)), scale, complete=complete)
        kept = kept_levels(values)
        pooled = np.minimum(values.numbers, kept).astype(np.float32)
        shares = np.bincount(pooled[known].astype(np.int32), minlength=2) / max(known.sum(), 1)
        spreads = np.sqrt(shares * (1 - shares)) + 1e-9
        indicators = ((np.eye(len(shares)) - shares) / spreads)[:, 1:].astype(np.float32)
        return Encoding(Values(pooled), indicators=indicators, complete=complete)


def kept_levels(values: Values) -> int:
    """How many of a category's most frequent levels stand alone. The rest are pooled as one."""
    counts = np.bincount(values.numbers[~np.isnan(values.numbers)].astype(np.int32))
    room = min(MOST_LEVELS, math.isqrt(int(counts.sum())) + 1)
    return max(1, min(room, int((counts >= SMALLEST_LEVEL).sum())))


class FeatureStore:
    """What the features of one run share: each attribute's encoding, and a memory budget."""

    def __init__(self, memory: int = 2**29, threads: int = 1) -> None:
        self.threads = threads
        self.matrices: ByteCache[Floats] = ByteCache(memory)
        self._encodings: weakref.WeakKeyDictionary[Values, Encoding] = weakref.WeakKeyDictionary()

    def encoding(self, values: Values) -> Encoding:
        if values not in self._encodings:
            self._encodings[values] = Encoding.of(values)
        return self._encodings[values]


class Features:
    """The features of one variable. `parts` names the rows of its matrix:

    main                   the value, the mean of the members, or the share of each level
    main curves            nonlinear functions of that
    embedding              the mean of nonlinear functions of the members
    sum, max, min          and curves of the first two; for levels, their count and presence
    unknown, size          whether the cell has no known value, and how many members it has
    """

    def __init__(self, cells: Multisets, store: FeatureStore, whole: Members | None = None) -> None:
        """If `cells` are some rows of a `whole` column, they get the same features as it."""
        whole = cells.members if whole is None else whole
        self.cells = cells
        self.store = store
        self.encoding = store.encoding(cells.values)
        self.single = whole.single
        self._token = object()
        self._scales: dict[str, Scale] = {}
        self._averages: dict[str, Floats] = {}
        # More rows reveal finer errors of approximation, so they get more curves.
        self._curves = int(min(max(len(whole) ** 0.25, 3), MOST_CURVES if self.single else 5))
        stride = 1 + (len(cells) - 1) // BATCH_ROWS
        pilot = self._describe(
            cells.take(np.arange(0, len(cells), stride)) if stride > 1 else cells
        )
        self.parts: dict[str, list[int]] = {}
        self.width = 0
        for name, rows in pilot.items():
            self.parts[name] = list(range(self.width, self.width + len(rows)))
            self.width += len(rows)
        if stride <= 1:
            store.matrices.get((self._token, 0), lambda: _stacked(pilot))

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def nbytes(self) -> int:
        return self.cells.members.nbytes

    def matrix(self, batch: slice) -> Floats:
        return self.store.matrices.get(
            (self._token, batch.start), lambda: _stacked(self._describe(self.cells.take(batch)))
        )

    def rows_of(self, *parts: str, first: int | None = None) -> list[int]:
        return [row for part in parts for row in self.parts.get(part, [])[:first]]

    @cached_property
    def tested(self) -> list[int]:
        """The features that a test looks for dependence in. How many members is not among them."""
        if self.cells.categorical or self.single:
            return self.rows_of("main") + self.rows_of("main curves", first=4)
        curved = self.rows_of("main curves", "embedding", first=3)
        return self.rows_of("main") + curved + self.rows_of("sum", "max")

    @cached_property
    def by_importance(self) -> list[int]:
        """All features, those first that conditioning needs most when rows are few."""
        ranked = self.rows_of("main", "unknown")
        ranked += self.rows_of("main curves", "embedding", first=2)
        ranked += self.rows_of("size", "sum", "max", "main curves", "embedding", *self.parts)
        return list(dict.fromkeys(ranked))

    @cached_property
    def known(self) -> Mask:
        """Whether each cell has a value."""
        if self.encoding.complete:
            return self.cells.sizes > 0
        return np.diff(self._encoded(self.cells).observed()[0]) > 0

    @cached_property
    def blurred(self) -> Mask:
        """Cells whose features hide much: values that are missing, or squeezed in a long tail."""
        encoded, sizes = self._encoded(self.cells), self.cells.sizes
        offsets, numbers = encoded.observed()
        missing: Mask = 4 * (sizes - np.diff(offsets)) >= np.maximum(sizes, 1)
        if (scale := self.encoding.scale) is None:
            return missing
        far = 10 * reduce_cells(np.add, offsets, np.float32(1) * scale.squeezed(numbers)) >= sizes
        if scale := self._scales.get("mean"):
            far |= scale.squeezed(scale(encoded.means()))
        return missing | far if np.count_nonzero(far) > 2 + NORMAL_TAIL * len(far) else missing

    def _encoded(self, cells: Multisets) -> Multisets:
        return Multisets(cells.members, self.encoding.values)

    def _describe(self, cells: Multisets) -> dict[str, Floats]:
        offsets, numbers = self._encoded(cells).observed()
        sizes = (offsets[1:] - offsets[:-1]).astype(np.float32)
        if self.encoding.indicators is not None:
            parts = self._of_levels(offsets, numbers, sizes, self.encoding.indicators)
        elif self.single:
            values = np.zeros(len(sizes), np.float32)
            values[sizes > 0] = numbers
            parts = {"main": values[None], "main curves": curves(values, self._curves)}
        else:
            parts = self._of_numbers(cells, offsets, numbers, sizes)
        unknown = sizes == 0
        known = (~unknown).astype(np.float32)
        for name, rows in parts.items():
            if not self.encoding.complete:
                # Zero must be average, or it tells that a value is missing, which may be an effect.
                rows -= self._averages.setdefault(name, rows @ known / max(known.sum(), 1))[:, None]
            rows *= known
        parts["unknown"] = unknown[None].astype(np.float32)
        if not self.single:
            parts["size"] = self._scaled("size", np.log1p(sizes))[None]
        return parts

    def _of_levels(
        self, offsets: Integers, levels: Floats, sizes: Floats, indicators: Floats
    ) -> dict[str, Floats]:
        totals = summed(offsets, levels.astype(np.int32), indicators)
        parts: dict[str, Floats] = {"main": totals / np.maximum(sizes, 1)}
        if not self.single and len(indicators) <= 8:
            present = summed(offsets, levels.astype(np.int32), np.eye(len(indicators), dtype="f4"))
            typical = self._scales.setdefault("typical size", Scale.fit(sizes[sizes > 0]))
            parts["sum"] = totals / np.float32(1 if typical.knee else max(typical.centre, 1))
            parts["max"] = np.minimum(present, 1)
        return parts

    def _of_numbers(
        self, cells: Multisets, offsets: Integers, numbers: Floats, sizes: Floats
    ) -> dict[str, Floats]:
        shared, reduce = np.maximum(sizes, 1), Reducer(offsets)
        totals = reduce(np.add, numbers)
        embedding = summed(offsets, bins(numbers), curve_table()[: self._curves].T) / shared
        if self.encoding.scale and self.encoding.scale.knee:
            # Amounts add up in their own units, not as logarithms.
            embedding = np.vstack([np.nan_to_num(totals / shared), embedding[:-1]])
            totals = cells.reduce(np.add)
        mean = self._scaled("mean", totals / shared)
        total = self._scaled("sum", totals)
        largest = self._scaled("max", reduce(np.maximum, numbers))
        return {
            "main": mean[None],
            "main curves": curves(mean, self._curves),
            "embedding": embedding,
            "sum": total[None],
            "sum curves": curves(total, AGGREGATE_CURVES),
            "max": largest[None],
            "max curves": curves(largest, AGGREGATE_CURVES),
            "min": self._scaled("min", reduce(np.minimum, numbers))[None],
        }

    def _scaled(self, name: str, numbers: Floats) -> Floats:
        """Scale an aggregate as the pilot rows did, with 0 where there is none."""
        if name not in self._scales:
            self._scales[name] = Scale.fit(numbers)
        scaled = self._scales[name](numbers)
        scaled[np.isnan(scaled)] = 0
        return scaled


def summed(offsets: Integers, codes: Integers, table: Floats) -> Floats:
    """Each cell's sum of the table's rows that its members name."""
    shape = (len(offsets) - 1, len(table))
    counts = sparse.csr_array((np.ones(len(codes), np.float32), codes, offsets), shape=shape)
    totals: Floats = (counts @ table).T
    return totals


def _stacked(parts: dict[str, Floats]) -> Floats:
    return np.concatenate(list(parts.values()), dtype=np.float32)

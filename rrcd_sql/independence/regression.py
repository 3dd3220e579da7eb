"""Regress the conditioning features out of both sides of a test, a batch of rows at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rrcd_sql.samples.expansions import Chosen
from rrcd_sql.samples.features import KERNEL_CURVES
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.batches import over_batches
from rrcd_sql.stats.conventions import ROUNDING, SEARCHED_ROWS, SMALL
from rrcd_sql.stats.grouping import Grouping, by_row
from rrcd_sql.stats.linear import inverse_root
from rrcd_sql.stats.scale import curves


@dataclass(frozen=True)
class Design:
    """What to regress on. `mains` are places among the given features that may interact."""

    given: Sequence[Chosen]
    mains: Sequence[int] = ()


@dataclass(frozen=True)
class Residuals:
    """What the conditioning features leave of the targets, on the rows in use."""

    values: Floats
    rank: float
    leverages: Sequence[Floats | None]  # for each grouping, how far each group is fitted away


def residuals(
    targets: Sequence[Chosen],
    design: Design,
    used: Mask,
    groupings: Sequence[Grouping] = (),
    threads: int = 1,
) -> Residuals:
    width = sum(len(target.rows) for target in targets)
    index = _index(targets, design, used) if len(design.mains) > 1 else None

    def stacked(batch: slice) -> Floats:
        return _stack(
            [*targets, *design.given], batch, used, [width + m for m in design.mains], index
        )

    def moments(batch: slice) -> tuple[Floats, list[Floats | None], Floats | None]:
        rows = stacked(batch).astype(np.float64)
        few = [grouping.is_few for grouping in groupings]
        given = by_row(rows[width:], used[batch]) if any(few) else rows
        sums = [g.sums(given, batch) if f else None for g, f in zip(groupings, few, strict=True)]
        return rows @ rows.T, sums, rows if batch.stop - batch.start == len(used) else None

    parts = over_batches(len(used), moments, threads)
    products, group_sums, only_batch = next(parts)
    for more, sums, _ in parts:
        products += more
        for total, part in zip(group_sums, sums, strict=True):
            if total is not None and part is not None:
                total += part
    ridge = SMALL * ROUNDING * products[-1, -1]  # features have a variance near 1
    whiten = inverse_root(products[width:, width:], ridge)
    slopes = (whiten @ products[width:, :width]).T @ whiten

    def left(rows: Floats) -> Floats:
        return (rows[:width] - slopes.astype(rows.dtype) @ rows[width:]).astype(np.float32)

    if only_batch is not None:
        values = left(only_batch)
    else:
        values, at = np.empty((width, np.count_nonzero(used)), np.float32), 0
        for part in over_batches(len(used), lambda batch: left(stacked(batch)), threads):
            values[:, at : at + part.shape[1]] = part
            at += part.shape[1]
    leverages = [None if s is None else np.square(s @ whiten.T).sum(axis=1) for s in group_sums]
    return Residuals(values, len(whiten) - ridge * float(np.vdot(whiten, whiten)), leverages)


def _stack(
    chosen: Sequence[Chosen],
    batch: slice,
    used: Mask,
    mains: Sequence[int] = (),
    index: Floats | None = None,
) -> Floats:
    """The chosen features, then their interactions, then a constant. All in single precision."""
    width = sum(len(part.rows) for part in chosen)
    pairs = [] if index is None else list(combinations(mains, 2))
    extra = 0 if index is None else len(pairs) + len(index) * KERNEL_CURVES
    rows, at = np.empty((width + extra + 1, batch.stop - batch.start), np.float32), 0
    for part in chosen:
        # Checking the bounds would make NumPy copy twice.
        part.source.matrix(batch).take(part.rows, 0, rows[at : at + len(part.rows)], "clip")
        at += len(part.rows)
    rows[-1] = 1
    if index is not None:
        for place, (first, second) in enumerate(pairs, width):
            np.multiply(rows[first], rows[second], out=rows[place])
        fitted = index.astype(np.float32) @ rows[[*mains, -1]]
        np.concatenate(
            [curves(f, KERNEL_CURVES) for f in fitted], out=rows[width + len(pairs) : -1]
        )
    return rows if used[batch].all() else rows.compress(used[batch], axis=1)


def _index(targets: Sequence[Chosen], design: Design, used: Mask) -> Floats:
    """For each side of the test, the standardised sum of the main features that best predicts it.

    Curves of that sum model a threshold or a saturation of several causes together, which
    features of one cause at a time cannot.
    """
    leading = [Chosen(target.source, target.rows[:1]) for target in (targets[0], targets[-1])]
    wanted = [*range(len(leading)), *(len(leading) + main for main in design.mains), -1]
    products = np.zeros((len(wanted), len(wanted)))
    for rows in over_batches(
        len(used), lambda b: _stack([*leading, *design.given], b, used)[wanted], 1
    ):
        products += rows.astype(float) @ rows.T
        if products[-1, -1] >= SEARCHED_ROWS:
            break
    count = products[-1, -1]
    means = products[-1, :-1] / count
    covariance = products[:-1, :-1] / count - np.outer(means, means)
    given = slice(len(leading), None)
    whiten = inverse_root(covariance[given, given], 1e-6)
    explained = (whiten @ covariance[given, : len(leading)]).T
    slopes = explained @ whiten / (np.linalg.norm(explained, axis=1, keepdims=True) + 1e-12)
    return np.column_stack([slopes, -slopes @ means[given]])

"""The paper's kernel on multisets: the R-convolution of a kernel on their members.

Two cells are as alike as the sum of the base kernel over all pairs of their members, divided so
that every cell is exactly as alike to itself as 1. The base kernel is Gaussian for numbers, with
the median distance as its width, and equality for categories. "Missing" is a value of its own.

Reference: Haussler, "Convolution Kernels on Discrete Structures", 1999, as the paper uses it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist

from rrcd_sql.model.multisets import Multisets
from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.batches import BATCH_ROWS
from rrcd_sql.stats.conventions import MOST_DECOMPOSED

EMPTY_WEIGHT = 1e-6  # lets an empty cell be normalised; below rounding beside any member

_GRID_STEP = 0.3  # in widths; the sum over the grid is then the kernel's integral, to rounding
_GRID_REACH = 14  # steps to each side, beyond which a value's weight is under 1e-7


def gram(cells: Multisets) -> Floats:
    """How alike each pair of cells is, from 0 to 1.

    >>> gram(Multisets.from_lists([[0], [0, 1], []], levels=("a", "b"))).round(2)
    array([[1.  , 0.71, 0.  ],
           [0.71, 1.  , 0.  ],
           [0.  , 0.  , 1.  ]])
    """
    offsets, numbers = cells.observed()
    distinct, places = np.unique(numbers, return_inverse=True)
    counts = sparse.csr_array(
        (np.ones(len(places)), places, offsets), shape=(len(cells), len(distinct))
    )
    if cells.categorical or len(distinct) < 2:
        sums = (counts @ counts.T).toarray()
    else:
        sums = _gaussian_sums(counts, _in_widths(distinct, places))
    missing = (cells.sizes - np.diff(offsets)).astype(float)
    if missing.any():
        sums += np.outer(missing, missing)
    sums += EMPTY_WEIGHT
    scale = 1 / np.sqrt(sums.diagonal())
    sums *= scale[:, None]
    sums *= scale
    return np.asarray(sums)


def _in_widths(distinct: Floats, places: Integers) -> Floats:
    """The sorted values in units of the median distance between unequal members.

    Gaps too wide for the kernel to span are narrowed, so that an outlier overflows nothing.
    """
    halves = distinct.astype(float) / 2
    ranks = (
        np.linspace(0, len(places) - 1, min(len(places), MOST_DECOMPOSED // 2)).round().astype(int)
    )
    distances = pdist(halves[np.sort(places)[ranks], None], "cityblock")
    width = np.median(distances[distances > 0])
    with np.errstate(over="ignore"):
        gaps = np.minimum(np.diff(halves) / width, 2 * _GRID_REACH * _GRID_STEP)
    return np.concatenate([np.zeros(1), np.cumsum(gaps)])


def _gaussian_sums(counts: sparse.csr_array, values: Floats) -> Floats:
    """The sums of exp(-(x - y)² / 2) over the pairs of members, in time linear in the members.

    That kernel is the integral over t of g(x - t) g(y - t), with g(d) proportional to exp(-d²).
    So each cell becomes the sum of its members' bumps g on a grid, and cells are multiplied.
    """
    size = int(values[-1] / _GRID_STEP) + 2 * _GRID_REACH + 2
    by_value = counts.tocsc()
    curves = sparse.csr_array((counts.shape[0], size))
    for start in range(0, len(values), BATCH_ROWS):
        batch = slice(start, start + BATCH_ROWS)
        curves += by_value[:, batch] @ _bumps(values[batch], size)
    if size > 2 * counts.shape[0]:  # far-flung values leave the grid mostly empty
        return np.asarray((curves @ curves.T).toarray())
    dense = curves.toarray()
    return np.asarray(dense @ dense.T)


def _bumps(values: Floats, size: int) -> sparse.csr_array:
    span = 2 * _GRID_REACH + 1
    points = np.rint(values / _GRID_STEP).astype(int)[:, None] + np.arange(span)
    distances = (points - _GRID_REACH) * _GRID_STEP - values[:, None]
    heights = np.exp(-(distances**2)) * np.sqrt(_GRID_STEP * np.sqrt(2 / np.pi))
    starts = span * np.arange(len(values) + 1)
    return sparse.csr_array((heights.ravel(), points.ravel(), starts), shape=(len(values), size))

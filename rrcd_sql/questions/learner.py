"""Regress the rows' scores on their columns, a step or a line at a time.

This is Kennedy's DR-learner (2023). The best shape is chosen on half of the clusters, and is kept
only if the other half confirms it (Athey and Imbens, 2016), so the search cannot flatter itself.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from rrcd_sql.model.paths import Path, Term
from rrcd_sql.questions.finding import Scores
from rrcd_sql.samples.bins import Bins
from rrcd_sql.samples.factors import Factor
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.absorbing import marks_of, renumbered
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import (
    CHANCE,
    ENOUGH,
    MOST_TRIED,
    NOTABLE,
    ROUNDING,
    UNUSUAL,
)
from rrcd_sql.stats.linear import least_squares
from rrcd_sql.stats.sandwich import Estimate, Influence


class Shape(NamedTuple):
    """A step or a line in one column, as its height in each bin. It explains `gain`."""

    gain: float
    bins: Bins
    heights: Floats
    is_step: bool = True

    def of(self, sample: Sample) -> Floats:
        return self.heights[self.bins.of(sample)]


def confirmed_shapes(sample: Sample, scores: Scores, terms: Iterable[Term]) -> list[Shape]:
    """The strongest first, for as long as each moves the effect by a notable share of its mean."""
    searches = [
        _Search(sample, scores, path, list(alike))
        for path, alike in groupby(terms, key=lambda term: term.path)
    ]
    shapes, features = list[Shape](), np.ones((1, len(scores.moves)))
    least = NOTABLE * abs(scores.moves.sum() / scores.weights.sum())
    while searches and len(shapes) < MOST_TRIED:
        left = scores.moves - scores.weights * (coefficients(scores, features) @ features)
        level = UNUSUAL / len(searches)
        confirmed = (shape for s in searches for shape in s.confirmed(left, features, level))
        best = max(confirmed, key=lambda shape: shape.gain, default=None)
        if best is None or best.gain <= least**2 * np.abs(scores.weights).sum():
            break
        shapes.append(best)
        features = np.vstack([features, best.of(sample)])
    return shapes


class _Search:
    """Among the columns at the end of one path. Rows with one parent there go to the same half."""

    def __init__(self, sample: Sample, scores: Scores, path: Path, terms: Sequence[Term]) -> None:
        up = path.to_owner if path.to_many else path
        parents = renumbered(Factor.of_parent(up).codes(sample)) if not up.to_many else scores.units
        is_coarser = ENOUGH <= parents.max() < scores.units.max()
        self._units = parents if is_coarser else scores.units
        order = np.random.default_rng(sample.planner.seed).permutation(self._units.max() + 1)
        self._halves = (order[self._units] % 2).astype(np.uint8)
        self._sample, self._mass = sample, np.abs(scores.weights)
        self._clusters = [marks_of(self._units), marks_of(scores.units)][: 1 + is_coarser]
        every = [Bins(sample, term) for term in terms]
        self._cells = {
            bins: 2 * bins.of(sample).astype(np.uint8) + self._halves
            for bins in every
            if len(bins) > 1
        }
        self._masses = {bins: self._sums(bins, self._mass) for bins in self._cells}

    def confirmed(self, left: Floats, chosen: Floats, level: float) -> Iterator[Shape]:
        """Each half's best column, if the other half agrees, in the shape that suits all rows."""
        sums = {bins: self._sums(bins, left) for bins in self._cells}
        for half in (0, 1) if sums and self._units.max() >= ENOUGH else ():
            shapes = (_best_shape(b, sums[b][half], self._masses[b][half]) for b in sums)
            best, is_other = max(shapes, key=lambda shape: shape.gain), self._halves != half
            heights = best.of(self._sample)
            news = is_other * (
                heights - least_squares(chosen, heights, self._mass * is_other) @ chosen
            )
            test = Estimate(float(news @ left), [Influence.of_sum(news, left, self._clusters)])
            if best.gain and test.value > 0 and test.interval.is_clear(level):
                bins = best.bins
                yield _best_shape(bins, sums[bins].sum(axis=0), self._masses[bins].sum(axis=0))

    def _sums(self, bins: Bins, values: Floats) -> Floats:
        """In each half and bin, but for the rows with no value."""
        sums = np.bincount(self._cells[bins], values, 2 * len(bins) + 2).astype(float)
        return sums.reshape(-1, 2).T[:, :-1]


def _best_shape(bins: Bins, sums: Floats, masses: Floats) -> Shape:
    """That which explains most, turned so that it rises with the effect. No value gives zero."""
    whole = masses.sum() or 1
    means = sums / (masses + whole / len(bins) * NOTABLE)
    ranks = np.argsort(np.argsort(means, kind="stable")) if bins.levels else np.arange(len(bins))
    options = np.array([ranks > cut for cut in range(len(bins) - 1)], float)
    shares = options @ masses / whole
    options = options[(shares >= CHANCE) & (shares <= 1 - CHANCE)]
    is_line = not bins.levels and len(bins) > 2
    options = np.vstack([options, bins.middles]) if is_line else options
    if not len(options):
        return Shape(0.0, bins, np.zeros(len(bins) + 1))
    options -= (options @ masses / whole)[:, None]
    moves, sizes = options @ sums, np.square(options) @ masses
    sizes[sizes <= ROUNDING**2 * np.square(options).max(axis=1) * whole] = np.inf  # it is flat
    best = int(np.argmax(moves**2 / sizes))
    heights = np.append(options[best] * moves[best] / sizes[best], 0)
    is_step = not is_line or best < len(options) - 1
    return Shape(moves[best] ** 2 / sizes[best], bins, heights, is_step)


def coefficients(scores: Scores, features: Floats) -> Floats:
    """θ, for which Σ f (move − weight × f·θ) = 0."""
    products = (features * scores.weights) @ features.T
    scale = np.sqrt(np.abs(products.diagonal()))
    scale[scale == 0] = 1
    solved = np.linalg.lstsq(
        products / np.outer(scale, scale), features @ scores.moves / scale, 1e-9
    )
    found: Floats = solved[0] / scale
    return found

"""For whom the effect is larger: the columns by which it differs, and each row's own effect.

The rows' scores are regressed on the columns (Kennedy's DR-learner, 2023), a step or a line at a
time. The best one is chosen on half of the clusters, and is kept only if the other half confirms it
(Athey and Imbens, 2016). So the search cannot flatter its own result.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from rrcd_sql.independence.queries import Hypothesis, fast_backend
from rrcd_sql.model.effect import Design, Modifier, Part
from rrcd_sql.model.paths import Path, Term, nearness, paths_from
from rrcd_sql.model.terms import as_one_value
from rrcd_sql.questions.doses import nearest_cause
from rrcd_sql.questions.finding import Finding, Scores, UnsupportedError
from rrcd_sql.questions.roles import Roles
from rrcd_sql.samples.bins import Bins
from rrcd_sql.samples.factors import Factor
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.absorbing import marks_of, renumbered
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import (
    CHANCE,
    ENOUGH,
    FITTED_ROWS,
    MOST_CELLS,
    MOST_NEAR,
    MOST_TRIED,
    NOTABLE,
    UNUSUAL,
)
from rrcd_sql.stats.grouping import Grouping
from rrcd_sql.stats.linear import least_squares
from rrcd_sql.stats.sandwich import Estimate, Influence, Interval


class _Shape(NamedTuple):
    """A step or a line in one column, as its height in each bin. It explains `gain`."""

    gain: float
    bins: Bins
    heights: Floats
    is_step: bool = True

    def of(self, sample: Sample) -> Floats:
        return self.heights[self.bins.of(sample)]


class Modifiers:
    def __init__(self, finding: Finding, roles: Roles) -> None:
        self._finding, self._roles, self._sample = finding, roles, finding.sample

    def found(self) -> Iterator[Modifier]:
        """The strongest first."""
        for bins in dict.fromkeys(shape.bins for shape in self._shapes):
            column, name = bins.term.column, self._sample.name(bins.term)
            groups = tuple(self._parts([shape for shape in self._shapes if shape.bins is bins]))
            yield Modifier(table=column.table, column=column.name, variable=name, groups=groups)

    def _parts(self, shapes: Sequence[_Shape]) -> Iterator[Part]:
        """A mechanism is not fitted again for each group, which may be too small for it."""
        finding, scores = self._finding, self._finding.scores
        for label, rows in self._groups(shapes):
            with suppress(UnsupportedError):
                if scores and scores.gains is not None:
                    found = _mean_score(
                        scores, rows, self._sample.groupings(shapes[0].bins.term.path.base)
                    )
                else:
                    found = finding.among(rows)
                yield Part(level=label, rows=int(np.sum(rows & finding.applies)), **found._asdict())

    def effects(self, whole: Sample, places: Integers, reach: Floats) -> Floats:
        """For each row of `whole`, among which the finding's rows have those places.

        `reach` is how far each is changed, where 1 is as far as the usual changed row.
        """
        finding, scores = self._finding, self._finding.scores
        if scores is None:
            return reach * finding.interval.estimate / (reach[places].mean() or 1)
        features = [np.ones(len(reach)), *(shape.of(whole) for shape in self._shapes)]
        if scores.gains is None or not scores.gains.any():
            return np.asarray(reach * (_fitted(scores, np.array(features)[:, places]) @ features))
        # A mechanism knows the rows that it was fitted on. The others are like its usual one.
        fitted, reach = places[finding.applies], reach.copy()
        gains = np.full(len(reach), scores.gains[scores.gains != 0].mean())
        gains[fitted] = scores.gains[finding.applies]
        reach[fitted] = gains[fitted] != 0
        if self._shapes:
            gains = _fitted(scores, np.array([*features, gains])[:, places]) @ [*features, gains]
        short = finding.interval.estimate - (reach * gains)[fitted].mean()
        return np.asarray(reach * (gains + short / reach[fitted].mean()))

    @cached_property
    def _shapes(self) -> list[_Shape]:
        if (scores := self._finding.scores) is None or not scores.weights.any():
            return []
        terms = islice(self._candidates(), MOST_NEAR)
        searches = [
            _Search(self._sample, scores, path, list(alike))
            for path, alike in groupby(terms, key=lambda term: term.path)
        ]
        shapes, features = list[_Shape](), np.ones((1, len(scores.moves)))
        least = NOTABLE * abs(scores.moves.sum() / scores.weights.sum())
        while searches and len(shapes) < MOST_TRIED:
            left = scores.moves - scores.weights * (_fitted(scores, features) @ features)
            level = UNUSUAL / len(searches)
            confirmed = (shape for s in searches for shape in s.confirmed(left, features, level))
            best = max(confirmed, key=lambda shape: shape.gain, default=None)
            if best is None or best.gain <= least**2 * np.abs(scores.weights).sum():
                break
            shapes.append(best)
            features = np.vstack([features, best.of(self._sample)])
        return shapes

    def _candidates(self) -> Iterator[Term]:
        """What the change leaves as it is: the row's columns, its parents', then other rows'."""
        sample, roles, table = self._sample, self._roles, self._roles.question.outcome.table
        yield from filter(self._stays, sample.nearby(table, roles.model.settings))
        # What the time since a start does is shown by its design.
        is_timeless = self._finding.design in (Design.ADJUSTMENT, Design.PANEL)
        yield from [sample.clocks[table]] if is_timeless and table in sample.clocks else ()
        clocks = {clock.column for clock in sample.clocks.values()}
        paths = paths_from(sample.schema, table, min(roles.model.settings.max_hops, 2))
        others = (p for p in paths if p.end != table and not all(s.forward for s in p.steps))
        for path in sorted(others, key=lambda path: nearness(path, sample.schema)):
            if sample.planner.walks(path) <= MOST_CELLS:
                for name in sample.schema.table(path.end).attributes:
                    term = as_one_value(Term(path, name), sample.schema)
                    if roles.may_hold(term) and term.column not in clocks:
                        yield term

    def _stays(self, term: Term) -> bool:
        """A column that acts only with the cause is easily drawn as its effect. But one that does
        not go with the cause is not moved by it, whatever the arrows say.
        """
        roles, question = self._roles, self._roles.question
        is_later = any(late == term.column for _, late in roles.model.known)
        if roles.may_hold(term) or is_later or term.column in (question.cause, question.outcome):
            return roles.may_hold(term)
        sample = self._sample.at_most(FITTED_ROWS)
        cause, groupings = nearest_cause(sample.schema, question), sample.groupings(term.path.base)
        asked = Hypothesis(cause, term, groupings=groupings, shape=False)
        return fast_backend(sample, asked).p_value >= CHANCE

    def _groups(self, shapes: Sequence[_Shape]) -> Iterator[tuple[str, Mask]]:
        """The sides of a column's steps, or the thirds of its line."""
        bins, steps = shapes[0].bins, [shape.heights[:-1] for shape in shapes if shape.is_step]
        codes = bins.of(self._sample)
        if not steps:
            shares = np.cumsum(
                np.bincount(codes[self._finding.applies], minlength=len(bins) + 1)[:-1]
            )
            steps = [shares > shares[-1] * third / 3 for third in (1, 2)]
        kinds = np.unique(np.array(steps, float), axis=1, return_inverse=True)[1]
        for kind in dict.fromkeys(kinds):
            inside = np.flatnonzero(kinds == kind)
            yield bins.label(inside), np.isin(codes, inside)


class _Search:
    """Among the columns at the end of one path. Rows with one parent there go to the same half."""

    def __init__(self, sample: Sample, scores: Scores, path: Path, terms: Sequence[Term]) -> None:
        up = path.to_owner if path.to_many else path
        parents = renumbered(Factor.of_parent(up).codes(sample)) if not up.to_many else scores.units
        is_coarser = ENOUGH <= parents.max() < scores.units.max()
        self._units = parents if is_coarser else scores.units
        order = np.random.default_rng(sample.planner.seed).permutation(self._units.max() + 1)
        self._halves, self._sample, self._mass = (
            order[self._units] % 2,
            sample,
            np.abs(scores.weights),
        )
        self._clusters = [marks_of(self._units), marks_of(scores.units)][: 1 + is_coarser]
        every = [Bins(sample, term) for term in terms]
        self._cells = {
            bins: 2 * bins.of(sample).astype(np.uint8) + self._halves.astype(np.uint8)
            for bins in every
            if len(bins) > 1
        }
        self._masses = {bins: self._sums(bins, self._mass) for bins in self._cells}

    def confirmed(self, left: Floats, chosen: Floats, level: float) -> Iterator[_Shape]:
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


def _best_shape(bins: Bins, sums: Floats, masses: Floats) -> _Shape:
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
        return _Shape(0.0, bins, np.zeros(len(bins) + 1))
    options -= (options @ masses / whole)[:, None]
    moves, sizes = options @ sums, np.maximum(np.square(options) @ masses, 1e-300)
    best = int(np.argmax(moves**2 / sizes))
    heights = np.append(options[best] * moves[best] / sizes[best], 0)
    return _Shape(
        moves[best] ** 2 / sizes[best], bins, heights, not is_line or best < len(options) - 1
    )


def _mean_score(scores: Scores, rows: Mask, groupings: Sequence[Grouping]) -> Interval:
    if not (weight := scores.weights[rows].sum()):
        raise UnsupportedError("None of those rows is changed.")
    value = float(scores.moves[rows].sum() / weight)
    clusters = [marks_of(scores.units), *(g.marks for g in groupings if g.count >= ENOUGH)]
    influence = Influence.of_sum(rows / weight, scores.moves - value * scores.weights, clusters)
    return Estimate(value, [influence]).interval


def _fitted(scores: Scores, features: Floats) -> Floats:
    """θ, for which Σ f (move − weight × f·θ) = 0."""
    products = (features * scores.weights) @ features.T
    scale = np.sqrt(np.abs(products.diagonal())) + 1e-300
    solved = np.linalg.lstsq(
        products / np.outer(scale, scale), features @ scores.moves / scale, 1e-9
    )
    found: Floats = solved[0] / scale
    return found

"""For whom the effect is larger: the columns by which it differs, and each row's own effect."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np

from rrcd_sql.independence.queries import Hypothesis, fast_backend
from rrcd_sql.model.effect import Design, Modifier, Part
from rrcd_sql.model.paths import Term, nearness, paths_from
from rrcd_sql.model.terms import as_one_value
from rrcd_sql.questions.doses import nearest_cause
from rrcd_sql.questions.finding import Finding, Scores, UnsupportedError
from rrcd_sql.questions.learner import Shape, coefficients, confirmed_shapes
from rrcd_sql.questions.plan import chain
from rrcd_sql.questions.roles import Roles
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.absorbing import marks_of
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import (
    CHANCE,
    ENOUGH,
    FITTED_ROWS,
    MOST_CELLS,
    MOST_NEAR,
)
from rrcd_sql.stats.grouping import Grouping
from rrcd_sql.stats.sandwich import Estimate, Influence, Interval


class Modifiers:
    def __init__(self, finding: Finding, roles: Roles) -> None:
        self._finding, self._roles, self._sample = finding, roles, finding.sample

    def found(self) -> Iterator[Modifier]:
        """The strongest first."""
        for bins in dict.fromkeys(shape.bins for shape in self._shapes):
            column, name = bins.term.column, self._sample.name(bins.term)
            groups = tuple(self._parts([shape for shape in self._shapes if shape.bins is bins]))
            yield Modifier(table=column.table, column=column.name, variable=name, groups=groups)

    def _parts(self, shapes: Sequence[Shape]) -> Iterator[Part]:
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
            return np.asarray(
                reach * (coefficients(scores, np.array(features)[:, places]) @ features)
            )
        # A mechanism knows the rows that it was fitted on. The others are like its usual one.
        fitted, reach = places[finding.applies], reach.copy()
        gains = np.full(len(reach), scores.gains[scores.gains != 0].mean())
        gains[fitted] = scores.gains[finding.applies]
        reach[fitted] = gains[fitted] != 0
        if self._shapes:
            gains = coefficients(scores, np.array([*features, gains])[:, places]) @ [
                *features,
                gains,
            ]
        short = finding.interval.estimate - (reach * gains)[fitted].mean()
        return np.asarray(reach * (gains + short / reach[fitted].mean()))

    @cached_property
    def _shapes(self) -> list[Shape]:
        if (scores := self._finding.scores) is None or not scores.weights.any():
            return []
        return confirmed_shapes(self._sample, scores, islice(self._candidates(), MOST_NEAR))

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
        is_later |= any(stage.column == term.column for stage in chain(roles))  # it is a route
        if is_later or term.column in (question.cause, question.outcome):
            return roles.may_hold(term)
        is_open = self._finding.design is Design.INSTRUMENT and term not in self._finding.terms
        if roles.may_hold(term) and not is_open:
            return True
        sample = self._sample.at_most(FITTED_ROWS)
        cause, groupings = nearest_cause(sample.schema, question), sample.groupings(term.path.base)
        asked = Hypothesis(cause, term, groupings=groupings, shape=False)
        return fast_backend(sample, asked).p_value >= CHANCE

    def _groups(self, shapes: Sequence[Shape]) -> Iterator[tuple[str, Mask]]:
        """The sides of a column's steps, or the thirds of its line."""
        bins, steps = shapes[0].bins, [shape.heights[:-1] for shape in shapes if shape.is_step]
        codes, steps_of = bins.of(self._sample), self._finding.doses.step
        if not steps:
            shares = np.cumsum(
                np.bincount(codes[self._finding.applies], minlength=len(bins) + 1)[:-1]
            )
            steps = [shares > shares[-1] * third / 3 for third in (1, 2)]
        kinds = np.unique(np.array(steps, float), axis=1, return_inverse=True)[1]
        for kind in dict.fromkeys(kinds):
            inside = np.flatnonzero(kinds == kind)
            if np.any(steps_of[rows := np.isin(codes, inside)]) or not steps_of.any():
                yield bins.label(inside), rows


def _mean_score(scores: Scores, rows: Mask, groupings: Sequence[Grouping]) -> Interval:
    if not (weight := scores.weights[rows].sum()):
        raise UnsupportedError("None of those rows is changed.")
    value = float(scores.moves[rows].sum() / weight)
    clusters = [marks_of(scores.units), *(g.marks for g in groupings if g.count >= ENOUGH)]
    influence = Influence.of_sum(rows / weight, scores.moves - value * scores.weights, clusters)
    return Estimate(value, [influence]).interval

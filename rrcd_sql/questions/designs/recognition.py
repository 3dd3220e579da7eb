"""Find the natural experiment in the rows, or run the one that the user named."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice

from rrcd_sql.model.effect import Design
from rrcd_sql.model.progress import Progress
from rrcd_sql.questions.adjustment import Adjustment
from rrcd_sql.questions.designs.adjusted import Comparison
from rrcd_sql.questions.designs.instrument import instrumented
from rrcd_sql.questions.designs.interrupted import interrupted
from rrcd_sql.questions.designs.offers import offers, unheld_rule
from rrcd_sql.questions.designs.panel import find_panel, uneven_periods
from rrcd_sql.questions.designs.rollout import rollout
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.designs.starts import Starts, find_starts
from rrcd_sql.questions.designs.survivors import survivors
from rrcd_sql.questions.designs.synthetic import synthetic
from rrcd_sql.questions.designs.threshold import named_threshold, sharp_threshold
from rrcd_sql.questions.doses import marks_a_start
from rrcd_sql.questions.finding import Finding, InseparableError, UnsupportedError, check
from rrcd_sql.questions.roles import Casting
from rrcd_sql.samples.factors import Factor
from rrcd_sql.stats.conventions import FEWEST


class Recognition:
    def __init__(self, casting: Casting, adjustment: Adjustment, progress: Progress) -> None:
        self._casting, self._adjustment, self._progress = casting, adjustment, progress
        self._question, self._whole = casting.question, casting.model.sample
        self.plain = Comparison(casting, adjustment, self._whole)

    def finding(self) -> Finding:
        """The first design that the data supports, from the most particular pattern down."""
        if self._question.design:
            return self._named(self._question.design)
        designs = self._interrupted, self._threshold, self._started, self._panel
        for design in () if self._adjustment.is_computed else designs:
            try:
                return design()
            except InseparableError as error:
                found = self._adjusted()
                doubt = check("time", "", f"{error.problem} {error.remedy}")
                return replace(found, checks=[*found.checks, doubt])
            except UnsupportedError:
                continue
        return self._adjusted()

    def _named(self, design: Design) -> Finding:
        designs: dict[Design, Callable[[], Finding]] = {
            Design.INSTRUMENT: lambda: instrumented(self._rows, self._question.instruments),
            Design.INTERRUPTED: self._interrupted,
            Design.THRESHOLD: self._threshold,
            Design.SYNTHETIC: lambda: synthetic(self._starts()),
            Design.ROLLOUT: lambda: rollout(self._starts()),
            Design.PANEL: self._panel,
            Design.ADJUSTMENT: self._adjusted,
        }
        return designs[design]()

    @cached_property
    def _rows(self) -> Rows:
        return Rows.of(self._adjustment, self._whole)

    def _starts(self) -> Starts:
        question, is_date = self._question, marks_a_start(self._whole, self._question)
        rows = Rows.of(self._adjustment, self._whole, as_start=True) if is_date else self._rows
        try:
            return find_starts(rows, is_named=bool(question.design))
        except UnsupportedError:
            if len(rows) == len(rows.reach.steps):
                raise
        find_starts(
            Rows.of(self._adjustment, self._whole, as_start=True, with_gaps=True), is_named=False
        )
        raise InseparableError(
            f"{question.cause} came on for some owners and stayed, but {question.outcome} is "
            "missing where it would show the change, so they can be compared only with others.",
            "Fill it in for the time before and after the start.",
        )

    def _interrupted(self) -> Finding:
        return interrupted(self._rows)

    def _threshold(self) -> Finding:
        named = self._question.threshold
        return named_threshold(self._rows, *named) if named else sharp_threshold(self._rows)

    def _started(self) -> Finding:
        """A few changed owners cannot show their own noise, so they get twins if there are any."""
        starts = self._starts()
        if 2 * starts.changed < FEWEST:
            with suppress(UnsupportedError):
                return synthetic(starts)
        return rollout(starts)

    def _panel(self) -> Finding:
        """Where the outcome's past decides the cause, that past is what to hold fixed."""
        panel, question = find_panel(self._rows), self._question
        if not question.design and panel.owners[0].is_parent and panel.is_fed_back:
            found = self._adjusted()
            if any(term.is_past and term.column == question.outcome for term in found.terms):
                reason = (
                    f" {question.cause} follows the last {question.outcome}, so that is held "
                    "fixed, and not a level for each owner."
                )
                return replace(found, comparison=found.comparison + reason)
        return panel.finding(self._within(panel.owners, panel.period).finding(self._progress))

    def _adjusted(self) -> Finding:
        try:
            rows = self._rows
        except UnsupportedError:
            return self.plain.finding(self._progress)
        period = None if self._adjustment.is_computed else uneven_periods(rows)
        found = (self._within((), period) if period else self.plain).finding(self._progress)
        doubts = filter(None, [survivors(rows), unheld_rule(rows, found.terms)])
        cautions = [*found.cautions, *islice(offers(rows), 1)]
        return replace(found, checks=[*doubts, *found.checks], cautions=cautions)

    def _within(self, owners: Sequence[Factor], period: Factor) -> Comparison:
        return Comparison(self._casting, self._adjustment, self._whole, owners, period)

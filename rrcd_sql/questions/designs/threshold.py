"""The `threshold` design: regression discontinuity.

Rows just above a cutoff are like those just below it, but for what the cutoff decides. A line is
fitted on each side, and the effect is the outcome's jump over the cause's, which is 1 where the
rule is sharp (Hahn, Todd and van der Klaauw, 2001). A line is a little biased where the outcome
bends, so the interval also covers that of two parabolas (Calonico, Cattaneo and Titiunik, 2014).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rrcd_sql.model.effect import Check, Design, Figure, Mark, Series
from rrcd_sql.model.multisets import shown
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Kind
from rrcd_sql.questions.designs.contrast import Contrast
from rrcd_sql.questions.designs.covariates import Covariates, terms_of
from rrcd_sql.questions.designs.instrument import strength
from rrcd_sql.questions.designs.marks import binned
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.designs.scaling import as_asked
from rrcd_sql.questions.designs.steps import step_in
from rrcd_sql.questions.finding import Finding, UnsupportedError, check
from rrcd_sql.samples.bases import lines
from rrcd_sql.samples.factors import Factor
from rrcd_sql.stats.absorbing import renumbered
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, FEW_LEVELS, NOTABLE, UNUSUAL, z_score
from rrcd_sql.stats.densities import density_jump, is_valley
from rrcd_sql.stats.local_lines import bandwidth, has_enough, sided_powers, triangular
from rrcd_sql.stats.sandwich import Interval
from rrcd_sql.stats.slopes import Slope


def sharp_threshold(rows: Rows) -> Finding:
    """Two separate kinds of rows are no step, though a number tells them apart."""
    for running in rows.nearby([Kind.NUMBER, Kind.DATE]):
        if step := step_in(rows, running):
            distances = step.rows.numbers(running) - step.cutoff
            if has_enough(distances) and not is_valley(distances):
                return _Threshold(
                    step.rows, running, step.cutoff, step.roundest, distances
                ).finding()
    raise UnsupportedError(
        f"{rows.question.cause} is not a step in any number of {rows.table} or its parents, with "
        "rows close to it on both sides.",
        "If a cutoff moves only some rows, name it as the threshold.",
    )


def named_threshold(rows: Rows, running: Term, cutoff: float) -> Finding:
    """Rows at the cutoff itself go with the side whose nearest rows they resemble in the cause."""
    rows = rows.only(~np.isnan(rows.numbers(running)))
    distances = rows.numbers(running) - cutoff
    if not has_enough(distances[distances != 0]):
        raise UnsupportedError(
            f"Too few rows or values of {running.column} lie on one side of that cutoff.",
            "Check the cutoff, or use more rows.",
        )
    at = distances == 0
    nearest = (
        distances == distances[distances < 0].max(),
        distances == distances[distances > 0].min(),
    )
    below, above = (rows.dose[side].mean() for side in nearest)
    is_below = at.any() and bool((rows.dose[at] == below).all() and below != above)
    distances[at] = np.ptp(distances) * (-1e-12 if is_below else 1e-12)
    return _Threshold(rows, running, cutoff, cutoff, distances).finding()


class _Threshold:
    """`named` is the cutoff as its owner would write it."""

    def __init__(
        self, rows: Rows, running: Term, cutoff: float, named: float, distances: Floats
    ) -> None:
        self._all, self._running, self._cutoff, self._distances = rows, running, cutoff, distances
        self._named = shown(rows.sample.cells(running).values, named)
        is_below = np.any(distances[rows.numbers(running) == named] < 0)
        self._beyond = f"above {self._named}" if is_below else f"from {self._named} on"
        self._is_sharp = bool(rows.states) and len(np.unique(rows.has == (distances > 0))) == 1
        self._width = bandwidth(distances, rows.outcome)
        near = np.abs(distances) < self._width
        self._rows, self._near = rows.only(near), distances[near]
        self._covariates = Covariates.of(self._rows, unless=[running])
        units = Factor.of_parent(running.path).codes(self._rows.sample)
        kernel = triangular(self._near, self._width)
        self._bare = Contrast(self._rows, sided_powers(self._near, 1), kernel, renumbered(units))
        self._lines = self._bare.holding(self._rows.features(self._covariates.settled))

    def finding(self) -> Finding:
        rows, lines, running = self._rows, self._lines, self._running.column
        if (found := lines.interval) is None:
            raise UnsupportedError(
                f"{rows.question.cause} does not clearly jump at {running} = {self._named}.",
                "Check the cutoff, or leave the threshold out.",
            )
        bent = lines.holding(sided_powers(self._near, 2)[-2:]).interval if self._is_sharp else None
        if bent:
            found = Interval(found.estimate, min(found.low, bent.low), max(found.high, bent.high))
        held, first = terms_of(self._covariates.settled), lines.slope.of(rows.dose)
        what = (
            rows.flag_states()[first.estimate > 0]
            if self._is_sharp
            else f"{rows.question.cause} jumps by {first.estimate:+.3g}"
        )
        unit = Finding(
            Design.THRESHOLD,
            f"Rows with {running} {self._beyond}, where {what}, are compared with those "
            f"just below, using the {len(rows):,} rows within {self._width:.3g} of the cutoff.",
            f"the rows of {rows.table} with {running} near {self._named}"
            + f" whose {rows.question.cause} the cutoff decides" * (not self._is_sharp),
            found,
            rows.sample,
            np.ones(len(rows), bool),
            lines.among,
            lines.scores(found.estimate),
            rows.reach,
            rows.doses,
            checks=[
                *([] if self._is_sharp else [self._strength(first)]),
                self._heap(),
                *self._balance(found),
            ],
            held=[f"a line in {running} on each side", *map(rows.sample.name, held)],
            terms=[rows.cause, self._running, *held],
            figures=list(self._figures()),
        )
        return as_asked(unit, rows)

    def _strength(self, first: Interval) -> Check:
        """Lines that suit the outcome may turn a mere bend in the cause into a jump."""
        every, width = self._all, bandwidth(self._distances, self._all.dose)
        near = np.abs(self._distances) < min(width, self._width)
        distances = self._distances[near]
        kernel = triangular(distances, min(width, self._width))
        closer = Slope(sided_powers(distances, 1), kernel=kernel).of(every.dose[near])
        if closer.is_far_from(first.estimate) and 2 * closer.estimate / first.estimate < 1:
            failure = (
                f"Close to the cutoff, {every.question.cause} jumps by only "
                f"{closer.estimate:+.3g}, so the lines take a bend for a jump; check the cutoff."
            )
            return check("strength", "", failure)
        return strength(first, 1, "The cutoff", self._rows)

    def _heap(self) -> Check:
        firsts = np.unique(self._lines.units, return_index=True)[1]
        ratio, score = density_jump(self._near[firsts])
        failure = (
            f"Rows heap up just {'above' if ratio > 1 else 'below'} the cutoff, so some may have "
            "been steered across it, and the two sides are not alike; use a value of "
            f"{self._running.column} from before anyone could adjust it."
        )
        is_heaped = abs(score) > z_score(UNUSUAL / 2) and abs(ratio - 1) >= NOTABLE
        return check(
            "heap", "Rows do not heap up on one side of the cutoff.", failure if is_heaped else None
        )

    def _balance(self, found: Interval) -> Iterator[Check]:
        """A column that jumps is a rival explanation, if it moves the outcome."""
        rows, forms = self._rows, self._covariates.settled + self._covariates.open
        columns = {
            t: lines(rows.sample.cells(t))[:FEW_LEVELS].astype(float) for t in terms_of(forms)
        }
        level, bare = UNUSUAL / max(sum(map(len, columns.values())), 1), self._bare
        usual, step = bare.interval or found, rows.step.mean()
        failures = (
            f"{term.column} jumps at the cutoff too, and with it held fixed the effect is "
            f"{other.estimate * step:+.3g}, not {usual.estimate * step:+.3g}; if it follows from "
            f"{rows.question.cause}, give it a later tier as knowledge."
            for term, features in columns.items()
            if any(bare.slope.of(feature).is_clear(level) for feature in features)
            if (other := bare.holding(features).interval)
            if abs(other.estimate - usual.estimate) > usual.margin / z_score(UNUSUAL)
        )
        if columns:
            passing = "No other cause of the outcome jumps at the cutoff."
            yield check("balance", passing, next(failures, None))

    def _figures(self) -> Iterator[Figure]:
        every, question, near = self._all, self._all.question, self._near
        drawn = np.abs(self._distances) < 2 * self._width
        columns = [(question.outcome, every.outcome, self._rows.outcome)]
        columns += [] if self._is_sharp else [(question.cause, every.dose, self._rows.dose)]
        for column, values, nearby in columns:
            fitted = nearby - self._bare.slope.residuals(nearby)
            marks = binned(self._distances[drawn], values[drawn], 0, 2 * ENOUGH)
            series = [Series(marks=tuple(Mark(x=m.x + self._cutoff, y=m.y) for m in marks))]
            for side in map(np.flatnonzero, (near < 0, near > 0)):
                ends = side[[near[side].argmin(), near[side].argmax()]]
                line = (Mark(x=near[end] + self._cutoff, y=fitted[end]) for end in ends)
                series.append(Series(joined=True, marks=tuple(line)))
            yield Figure(
                caption=f"The mean of {column} on both sides of the cutoff, with the two lines.",
                x_label=str(self._running.column),
                y_label=str(column),
                x_kind=every.sample.schema.kind(self._running.column),
                divide=self._cutoff,
                series=tuple(series),
            )

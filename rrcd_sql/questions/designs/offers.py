"""Designs that the data suggests, but that only the user can vouch for."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import networkx as nx
import numpy as np

from rrcd_sql.model.effect import Check
from rrcd_sql.model.multisets import shown
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Kind
from rrcd_sql.questions.designs.rows import Rows
from rrcd_sql.questions.finding import check
from rrcd_sql.samples.bins import Bins
from rrcd_sql.samples.factors import Factor
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import ENOUGH, FEWEST, NOTABLE, SMALL
from rrcd_sql.stats.local_lines import FEWEST_VALUES, has_enough


def offers(rows: Rows) -> Iterator[str]:
    yield from _as_rollout(rows)
    rows, terms = _of_the_cause(rows)
    for term in terms:
        if rows.sample.encoding(term.column).distinct == 2:
            yield from _as_instrument(rows, term)
        elif rows.sample.schema.kind(term.column) is not Kind.CATEGORY:
            yield from _as_threshold(rows, term)


def unheld_rule(rows: Rows, held: Collection[Term]) -> Check | None:
    """A number that all but decides the flag looks as much like its effect as like its cause."""
    rows, terms = _of_the_cause(rows)
    cause, known = rows.question.cause, nx.DiGraph(sorted(rows.roles.model.known))
    later = nx.descendants(known, cause) if cause in known else set()
    for term in terms if min(rows.has.sum(), (~rows.has).sum()) >= 2 * ENOUGH else ():
        if term in held or term.column in later or rows.sample.cells(term).categorical:
            continue
        bins = Bins(rows.sample, term)
        codes = bins.of(rows.sample)
        on, off = (
            np.bincount(codes[side], minlength=len(bins))[: len(bins)]
            for side in (rows.has, ~rows.has)
        )
        is_spread = min((on > off).sum(), (off > on).sum()) >= FEWEST_VALUES
        if (
            is_spread
            and len(rows) >= FEWEST * len(bins) / 2
            and np.minimum(on, off).sum() <= NOTABLE * min(on.sum(), off.sum())
        ):
            failure = (
                f"{term.column} all but decides {cause}, and is not held fixed, so this includes "
                "whatever it does; name its cutoff as a threshold, or if it follows from "
                f"{cause}, give it a later tier as knowledge."
            )
            return check("rule", "", failure)
    return None


def _of_the_cause(rows: Rows) -> tuple[Rows, list[Term]]:
    """One row for each row of a flag, and the columns of that row and its parents."""
    steps, units = rows.cause.path.steps, Factor.of_parent(rows.cause.path).codes(rows.sample)
    terms = [term for term in rows.nearby(Kind) if term.path.steps[: len(steps)] == steps]
    firsts = np.isin(np.arange(len(rows)), np.unique(units, return_index=True)[1])
    return rows.only(firsts), terms if rows.states else []


def _as_rollout(rows: Rows) -> Iterator[str]:
    """A flag that says only whether it happened, beside the date that says when."""
    clock = rows.sample.clocks.get(rows.table)
    if not (rows.states and clock and rows.sample.cells(clock).values.kind is Kind.DATE):
        return
    for term in (term for term in rows.nearby([Kind.DATE]) if term.path == rows.cause.path):
        since = rows.numbers(clock) - rows.numbers(term)
        agreeing = np.mean(np.isnan(since) == rows.has)
        is_spanned = min(np.sum(since < 0), np.sum(since >= 0)) >= max(
            ENOUGH, NOTABLE * np.sum(~np.isnan(since))
        )
        if is_spanned and min(agreeing, 1 - agreeing) <= SMALL:
            yield (
                f"{term.column} says when {rows.question.cause} came about, and there are rows "
                "from before and after. Ask about that date, to compare each owner with itself."
            )


def _as_instrument(rows: Rows, term: Term) -> Iterator[str]:
    """An offer that only some take up: nobody without it has the flag (Bloom, 1984)."""
    numbers, cause = rows.numbers(term), rows.question.cause
    if rows.roles.is_settled(cause, term.column) or term.column in rows.roles.ingredients:
        return
    for turned in rows.either_way():
        offered = np.unique(numbers[turned.has])
        declined = ~turned.has & (numbers == offered[0])
        expected = (
            np.count_nonzero(~np.isnan(numbers) & (numbers != offered[0])) * turned.has.mean()
        )
        is_a_lot = NOTABLE <= np.mean(numbers == offered[0]) <= 1 - NOTABLE
        if len(offered) == 1 and is_a_lot and declined.sum() >= FEWEST and expected >= ENOUGH:
            value = shown(rows.sample.cells(term).values, offered[0])
            yield (
                f"{turned.on} only where {term.column} was {value}, and not in all of "
                f"those rows. If {term.column} was given by lot, and acts only through {cause}, "
                "name it as an instrument: that is fair whoever chose to take it up."
            )
            return


def _as_threshold(rows: Rows, term: Term) -> Iterator[str]:
    """A rule with exceptions: nearly all rows obey it, even those next to the cutoff."""
    numbers = rows.numbers(term)
    known = ~np.isnan(numbers)
    values, places = np.unique(numbers[known], return_inverse=True)
    for turned in rows.either_way() if len(values) > 1 else ():
        has = turned.has[known]
        cut = int(np.argmin(np.cumsum(np.bincount(places, 2.0 * has - 1))[:-1]))
        distances = values[places] - values[cut : cut + 2].mean()
        if not has_enough(distances):
            continue
        sides = distances < 0, distances > 0
        if min(map(np.count_nonzero, sides)) < 2 * ENOUGH:
            continue
        nearest = (side & (np.abs(distances) <= _reach(np.abs(distances[side]))) for side in sides)
        below, above = (has[near].mean() for near in nearest)
        if above - below >= 1 - 2 * NOTABLE and np.any(has != sides[1]):
            first = shown(rows.sample.cells(term).values, values[cut + 1], 6)
            yield (
                f"{turned.on} in nearly all rows with {term.column} from {first} on, and "
                "in few below. If that is a rule, name the column and the cutoff as a threshold."
            )


def _reach(distances: Floats) -> float:
    return float(np.sort(distances)[: 2 * ENOUGH][-1])

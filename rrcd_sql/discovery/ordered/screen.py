"""Where a column has very many possible causes, keep those that a quick regression picks.

Each variable gets two features, a line and a bend in its mean, or else its commonest levels. A
forward selection then adds the variable that explains most of the column's residual, as in forward
regression screening (Wang, JASA, 2009). It returns causes that others mask. But a column's own
effects would hide its causes, so the selection starts again without what it has picked, until the
column has its share. A link stays if either end picks it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, islice

import numpy as np

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.ordered.budget import CROWD
from rrcd_sql.mechanisms.choice import UNSCREENED
from rrcd_sql.mechanisms.selection import SHORTLISTED
from rrcd_sql.model.paths import Dependency, Path, Term, nearness, typical_reach
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.bases import averaging_of, lines
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats, Mask
from rrcd_sql.stats.conventions import FEW_LEVELS, FEWEST, SEARCHED_ROWS
from rrcd_sql.stats.scale import curves
from rrcd_sql.stats.stepwise import Correlations

UNSCREENED_IN_ALL = (
    16_000  # judgement: candidates of all columns. Their cross-products take some 2 GB
)
MOST_SCREENED = 400  # judgement: variables around a table, the nearest first, beside the past


@step(reads="formulas", adds="every_candidate candidates timed screened_out unsearched")
def screen(draft: Draft, effects: Collection[Column] | None = None) -> Draft:
    """With `effects`, only those columns pick, and only links into them are sure to be kept."""
    study = draft.study
    causes = _possible_causes(draft, effects)
    sample = study.sample.at_most(2 * SEARCHED_ROWS)
    most = int(np.clip(UNSCREENED_IN_ALL // len(study.schema.attributes), SHORTLISTED, UNSCREENED))
    most = most if effects is None else UNSCREENED
    kept: set[Dependency] = set()
    seen: set[Path] = set()
    for table in study.progress.each("Screening causes", sorted(causes)):
        wide = {e: terms for e, terms in causes[table].items() if len(terms) > most}
        picks = _picks(sample, wide, draft.timed, seen) if wide else {}
        for effect, terms in causes[table].items():
            kept.update(Dependency(cause, effect) for cause in picks.get(effect, terms))
            seen.update(() if effect in wide else (term.path for term in terms))
    if not any(len(terms) > most for of in causes.values() for terms in of.values()):
        return draft
    kept |= study.rules.required
    links = {side.undirected() for side in kept - draft.timed}
    timed = draft.timed & kept
    left = [link for link in draft.candidates if link in links]
    settled = {link.undirected() for formula in draft.formulas for link in formula.dependencies}
    listed = [link for link in draft.every_candidate if link in links or link in settled]
    paths = {link.cause.path for link in draft.candidates}
    dropped = len(draft.candidates) - len(left) + len(draft.timed) - len(timed)
    return replace(
        draft,
        every_candidate=listed,
        candidates=left,
        timed=timed,
        screened_out=draft.screened_out + dropped,
        unsearched=draft.unsearched | {p for p in paths if seen.isdisjoint([p, p.reverse()])},
    )


def _possible_causes(
    draft: Draft, effects: Collection[Column] | None
) -> dict[str, dict[Column, list[Term]]]:
    """By table. A computed column needs no causes, but picks what it may act on."""
    causes: dict[str, dict[Column, list[Term]]] = defaultdict(lambda: defaultdict(list))
    reverses = {path: path.reverse() for path in {link.cause.path for link in draft.candidates}}
    sides = [*draft.candidates, *draft.timed]
    sides += [
        Dependency(Term(reverses[cause.path], effect.name), cause.column)
        for cause, effect in draft.candidates
    ]
    for cause, effect in sides:
        if effects is None or effect in effects:
            causes[effect.table][effect].append(cause)
    return causes


def _picks(
    sample: Sample,
    causes: Mapping[Column, list[Term]],
    timed: Collection[Dependency],
    seen: set[Path],
) -> dict[Column, list[Term]]:
    """For some columns of one table. The paths that were looked at are added to `seen`."""
    table = next(iter(causes)).table
    every = {*map(Term.own, causes)}.union(*causes.values())
    variables = [*_nearest(sample, {term for term in every if not term.is_past}, seen)]
    variables += sorted(term for term in every if term.is_past)
    counts = sorted(set.intersection(*(set(sample.held_counts(effect)) for effect in causes)))
    always = sample.matrix(table, counts).astype(float)
    correlations = Correlations.of(list(_features(sample, variables)), always, kept=True)
    places = {variable: at for at, variable in enumerate(variables)}
    is_past = np.array([variable.is_past for variable in variables])
    picks = {}
    for effect, terms in causes.items():
        is_open = np.zeros(len(variables), bool)
        is_open[[places[term] for term in terms if term in places]] = True
        found = _rounds(correlations, places[Term.own(effect)], is_open, is_past)
        picks[effect] = [variables[at] for at in islice(found, SHORTLISTED)]
        # A trend would link whatever drifts, so the search must always have the clock.
        if (clock := sample.clocks.get(table)) and Dependency(clock, effect) in timed:
            picks[effect].append(clock)
    return picks


def _rounds(correlations: Correlations, effect: int, is_open: Mask, is_past: Mask) -> Iterator[int]:
    """Under the AIC plus log m. The past has no other end to pick it, so it stays open."""
    picked: set[int] = set()
    for _ in range(SHORTLISTED):
        found = correlations.selected(effect, is_open, 2, math.log(len(is_open)))
        if not (new := [at for at in islice(found, FEWEST) if at not in picked]):
            return
        yield from new
        picked.update(new)
        is_open[new] = is_past[new]


def _nearest(sample: Sample, variables: set[Term], seen: set[Path]) -> Iterator[Term]:
    """As many as the budget allows. Of paths that reach the same rows, one stands for all."""
    schema, room = sample.schema, MOST_SCREENED
    reached: set[tuple[str, int]] = set()
    ranks = {path: nearness(path, schema) for path in {term.path for term in variables}}
    ranked = sorted(variables, key=lambda term: (ranks[term.path], term))
    for path, group in groupby(ranked, lambda term: term.path):
        if room <= 0:
            return
        if path.to_many and path.steps[0].forward and typical_reach(path, schema) > CROWD:
            continue
        seen.add(path)
        if (rows := (path.end, sample.planner.fingerprint(path))) not in reached:
            reached.add(rows)
            room -= len(terms := list(group))
            yield from terms


def _features(sample: Sample, variables: Sequence[Term]) -> Iterator[Floats]:
    """Each variable's, with 0 where a cell has no value. A path's columns share one averaging."""
    for _, alike in groupby(variables, lambda term: (term.path, term.window)):
        averaging = None
        for variable in alike:
            if sample.is_clock(variable):
                yield sample.expansion(Form(variable)).matrix(sample.every_row(variable.path.base))
                continue
            cells = sample.cells(variable)
            averaging = averaging or averaging_of(cells.members)
            means, encoding = lines(cells, averaging)[:FEW_LEVELS], Encoding.of(cells.values)
            if encoding.distinct > 2 and encoding.scale:
                means = np.vstack([means, curves(means[-1] / (means[-1].std() or 1), 1)])
            yield means

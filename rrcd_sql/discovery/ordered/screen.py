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
from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np
from scipy import sparse

from rrcd_sql.discovery.dataset import Dataset
from rrcd_sql.discovery.draft import Draft
from rrcd_sql.discovery.ordered.budget import CROWD, FEWEST_SEARCHED
from rrcd_sql.independence.regression import inverse_root, stacked
from rrcd_sql.independence.scale import curves
from rrcd_sql.mechanisms.bases import Form
from rrcd_sql.mechanisms.families import Encoding
from rrcd_sql.model.multisets import Floats, Integers, Mask, Members
from rrcd_sql.model.paths import Dependency, Path, Term, nearness, typical_reach
from rrcd_sql.model.schema import Column

UNSCREENED = 64  # possible causes of a column, up to which all are searched
UNSCREENED_IN_ALL = 16_000  # for all columns; their cross-products take some 2 GB
MOST_KEPT = 16  # by each column, beside those that keep it in turn
MOST_IN_A_ROUND = 10
MOST_SCREENED = 400  # variables around a table, the nearest first, beside those over the past
MOST_LEVELS = 12
SCREENED_ROWS = 2 * FEWEST_SEARCHED
FEWEST_FREE = 1e-4  # the share of a feature's variance that must be left for it to count


def screen(draft: Draft, effects: Collection[Column] | None = None) -> Draft:
    """With `effects`, only those columns pick, and only links into them are sure to be kept."""
    study = draft.study
    causes = _possible_causes(draft, effects)
    dataset = study.dataset.at_most(SCREENED_ROWS)
    most = int(np.clip(UNSCREENED_IN_ALL // len(study.schema.attributes), MOST_KEPT, UNSCREENED))
    most = most if effects is None else UNSCREENED
    kept: set[Dependency] = set()
    seen: set[Path] = set()
    for table in study.progress.each("Screening causes", sorted(causes)):
        wide = {e: terms for e, terms in causes[table].items() if len(terms) > most}
        picks = _picks(dataset, wide, draft.timed, seen) if wide else {}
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
    dataset: Dataset,
    causes: Mapping[Column, list[Term]],
    timed: Collection[Dependency],
    seen: set[Path],
) -> dict[Column, list[Term]]:
    """For some columns of one table. The paths that were looked at are added to `seen`."""
    table = next(iter(causes)).table
    every = {*map(Term.own, causes)}.union(*causes.values())
    variables = [*_nearest(dataset, {term for term in every if not term.is_past}, seen)]
    variables += sorted(term for term in every if term.is_past)
    correlations = _Correlations.of(dataset, table, variables)
    places = {variable: at for at, variable in enumerate(variables)}
    is_past = np.array([variable.is_past for variable in variables])
    picks = {}
    for effect, terms in causes.items():
        is_open = np.zeros(len(variables), bool)
        is_open[[places[term] for term in terms if term in places]] = True
        found = correlations.picks(places[Term.own(effect)], is_open, is_past)
        picks[effect] = [variables[at] for at in islice(found, MOST_KEPT)]
        # A trend would link whatever drifts, so the search must always have the clock.
        if (clock := dataset.clocks.get(table)) and Dependency(clock, effect) in timed:
            picks[effect].append(clock)
    return picks


def _nearest(dataset: Dataset, variables: set[Term], seen: set[Path]) -> Iterator[Term]:
    """As many as the budget allows. Of paths that reach the same rows, one stands for all."""
    schema, room = dataset.schema, MOST_SCREENED
    reached: set[tuple[str, int]] = set()
    ranks = {path: nearness(path, schema) for path in {term.path for term in variables}}
    ranked = sorted(variables, key=lambda term: (ranks[term.path], term))
    for path, group in groupby(ranked, lambda term: term.path):
        if room <= 0:
            return
        if path.to_many and path.steps[0].forward and typical_reach(path, schema) > CROWD:
            continue
        seen.add(path)
        if (rows := (path.end, dataset.planner.fingerprint(path))) not in reached:
            reached.add(rows)
            room -= len(terms := list(group))
            yield from terms


@dataclass(frozen=True)
class _Correlations:
    """Among all the variables' features, beyond the neighbour counts. `starts` part them."""

    matrix: Floats
    starts: Integers
    rows: int

    @staticmethod
    def of(dataset: Dataset, table: str, variables: Sequence[Term]) -> _Correlations:
        blocks = list(_features(dataset, variables))
        features = np.concatenate(blocks, dtype=np.float32)
        rows = features.shape[1]
        counts = dataset.count_features(dataset.neighbour_paths(table))
        always = stacked(counts, np.ones(rows, bool)).astype(float)
        always = (inverse_root(always @ always.T, 1e-5 * rows) @ always).astype(np.float32)
        features -= features.mean(axis=1, keepdims=True)
        features /= np.linalg.norm(features, axis=1, keepdims=True) + 1e-3
        features -= (features @ always.T) @ always
        return _Correlations(features @ features.T, np.cumsum([0, *map(len, blocks)]), rows)

    def picks(self, effect: int, is_open: Mask, is_past: Mask) -> Iterator[int]:
        """The past has no other end to pick it, so it stays open in every round."""
        picked: set[int] = set()
        while new := [at for at in self._selected(effect, is_open) if at not in picked]:
            yield from new
            picked.update(new)
            is_open[new] = is_past[new]

    def _selected(self, effect: int, is_open: Mask) -> Iterator[int]:
        """Forward selection by the score statistic, n Σ r², under the AIC plus log m."""
        matrix, starts, is_open = self.matrix, self.starts, is_open.copy()
        response = slice(starts[effect], starts[effect + 1])
        costs = 2 * np.diff(starts) * (response.stop - response.start) + math.log(len(is_open))
        variances, covariances = matrix.diagonal().astype(float), matrix[response].astype(float)
        known = np.empty((0, len(matrix)))
        for _ in range(MOST_IN_A_ROUND):
            precisions = (variances > FEWEST_FREE) / np.maximum(variances, FEWEST_FREE)
            squares = (precisions[response] @ np.square(covariances)) * precisions
            gains = self.rows * np.add.reduceat(squares, starts[:-1]) - costs
            if not is_open[best := int(np.argmax(gains * is_open))] or gains[best] <= 0:
                return
            yield best
            is_open[best] = False
            block = slice(starts[best], starts[best + 1])
            left = matrix[block] - known[:, block].T @ known
            more = inverse_root(left[:, block], FEWEST_FREE / 10) @ left
            known = np.vstack([known, more])
            variances -= np.square(more).sum(axis=0)
            covariances -= more[:, response].T @ more


def _features(dataset: Dataset, variables: Sequence[Term]) -> Iterator[Floats]:
    """Each variable's, with 0 where a cell has no value. A path's columns share one averaging."""
    averaged: tuple[Path, Integers, sparse.csr_array] | None = None
    for variable in variables:
        if dataset.is_clock(variable):
            expansion = dataset.expansion(Form(variable))
            yield expansion.matrix(slice(0, dataset.planner.rows(variable.path.base)))
            continue
        cells = dataset.cells(variable)
        encoding, numbers = Encoding.of(cells.values), cells.values.numbers
        if variable.is_past or not variable.path.steps:
            means = encoding(numbers[cells.members.rows])[:MOST_LEVELS]
        else:
            if averaged is None or averaged[0] != variable.path:
                averaged = variable.path, *_averaging(cells.members)
            means = (averaged[2] @ encoding(numbers[averaged[1]])[:MOST_LEVELS].T).T
        if encoding.distinct > 2 and encoding.scale:
            means = np.vstack([means, curves(means[-1] / (means[-1].std() or 1), 1)])
        yield means


def _averaging(members: Members) -> tuple[Integers, sparse.csr_array]:
    """The rows that are reached, and the matrix that averages over each base row's."""
    reached, places = np.unique(members.rows, return_inverse=True)
    shares = np.repeat(1 / np.maximum(members.sizes, 1), members.sizes).astype(np.float32)
    shape = len(members), len(reached)
    return reached, sparse.csr_array((shares, places, members.offsets), shape)

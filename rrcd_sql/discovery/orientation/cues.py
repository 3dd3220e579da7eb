"""Evidence on direction that needs no model: from the design, the schema and the names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import special

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.names import Vocabulary, ends, numbered
from rrcd_sql.discovery.shared_causes import intraclass_correlations
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.model.evidence import Evidence, Ground
from rrcd_sql.model.names import singular, written
from rrcd_sql.model.paths import Dependency, Path, Term
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import (
    CHANCE,
    CLEAR,
    FEW_LEVELS,
    FITTED_ROWS,
    NOTABLE,
    UNUSUAL,
    z_score,
)


@step(reads="candidates", adds="study")
def order_by_facts(draft: Draft) -> Draft:
    """What dates, generated columns and exact patterns put in order, where knowledge allows."""
    study = draft.study
    facts = {
        (early, late): Evidence(Ground.TIME, f"The dates put {early} before {late}.")
        for early, late in study.schema.precedes
        if study.settings.time
    }
    facts |= {
        (early, late): Evidence(Ground.GENERATED, f"The database computes {late} from {early}.")
        for early, late in study.schema.generated
    }
    some = study.sample.at_most(FITTED_ROWS)
    sides = (side for link in draft.candidates for side in (link, link.reverse()))
    patterns = {
        (effect, term.column): Evidence(
            Ground.RESTATES,
            f"{term.column} is filled in, or runs on, at only one value of {effect}.",
        )
        for term, effect in sides
        if term.path.hops <= 1 and some.restates(term, effect)
    }
    rules = study.rules.with_facts(facts).with_facts(patterns)
    return replace(draft, study=replace(study, rules=rules))


@step(reads="candidates", adds="cues")
def gather_cues(draft: Draft) -> Draft:
    """For each pair of columns that a candidate joins, in both directions."""
    study = draft.study
    if not study.settings.cues:
        return draft
    some = study.sample.at_most(FITTED_ROWS)
    alike = cache(lambda column: intraclass_correlations(some, column, ()))
    vocabulary = Vocabulary(study.rules.words)
    whole = study.sample.over(study.sample.planner.origin)  # a sample of a design is not even
    own = cache(lambda column: _earliness(whole, vocabulary, column, alike(column)))
    links: dict[Arrow, list[Dependency]] = defaultdict(list)
    for link in draft.candidates:
        links[link.cause.column, link.effect].append(link)

    def parent_first(side: Dependency) -> Iterator[Evidence]:
        """A parent's fact makes its children alike. Where they are not, it is no cause.

        Where they are all but the same, their column is itself a fact about the parent.
        """
        path = side.cause.path
        if not path.steps or path.to_many:
            return
        share, score = alike(side.effect).get(path, (0, 0))
        if score > z_score(UNUSUAL) and share < 1 - NOTABLE:
            reason = (
                f"{side.cause.column} is a fact about the {singular(path.end)}, which usually "
                f"stands before its rows of {written(path.base)}."
            )
            yield Evidence(Ground.PARENT, reason)

    cues = {}
    for first, second in study.progress.each("Reading the design and the names", list(links)):
        pair = links[first, second]
        mine = _of_one_value(own(first), [link.cause.path for link in pair])
        theirs = _of_one_value(own(second), [link.cause.path.reverse() for link in pair])
        found = [mine[ground] for ground in mine if ground not in theirs]
        found += [theirs[ground].turned() for ground in theirs if ground not in mine]
        found = [piece for piece in found if piece.share]
        found += numbered(first, second)
        if firmer := _ending(study.sample, first, second):
            found = [firmer, *(piece for piece in found if piece.ground.basis != "name")]
        found += [piece for link in pair for piece in parent_first(link)][:1]
        found += [piece.turned() for link in pair for piece in parent_first(link.reverse())][:1]
        if first.table == second.table:
            found += _plainer(study.sample, first, second)
        cues[first, second] = found
        cues[second, first] = [piece.turned() for piece in found]
    return replace(draft, cues=cues)


def _ending(sample: Sample, first: Column, second: Column) -> Evidence | None:
    """Evidence from both names together, against which a word in one does not stand."""
    for one, other, share in ((first, second, 1), (second, first, -1)):
        is_flag = one.table == other.table and sample.encoding(one).distinct == 2
        if is_flag and (ending := ends(one, other)):
            return ending._replace(share=share)
    return None


def _earliness(
    sample: Sample,
    vocabulary: Vocabulary,
    column: Column,
    alike: Mapping[Path, tuple[float, float]],
) -> dict[Ground, Evidence]:
    """What sets one column before the others, or after them."""
    cells = sample.cells(Term.own(column))
    values = cells.values.numbers[cells.members.rows]
    distinct = Encoding.of(cells.values).distinct
    has_levels = cells.values.kind is Kind.CATEGORY or distinct <= 2 * FEW_LEVELS  # as hours are
    is_number = cells.values.kind is Kind.NUMBER
    found = [vocabulary.earliness(column, has_levels=has_levels, is_number=is_number)]
    # In a panel or a blocked trial, each parent has its share of the levels, so its rows differ.
    is_blocked = any(
        z < -z_score(CLEAR / len(alike)) and sample.planner.all_members(path).sizes.all()
        for path, (_, z) in alike.items()
        if path.hops == 1 and not path.to_many
    )
    if has_levels and (is_blocked or _is_even(values)):
        reason = f"The levels of {column} are filled more evenly than by chance, as if by design."
        found.append(Evidence(Ground.EVEN_LEVELS, reason))
    return {piece.ground: piece for piece in found if piece}


def _of_one_value(cues: dict[Ground, Evidence], paths: Sequence[Path]) -> dict[Ground, Evidence]:
    """Ages are fixed at birth, but a team's ages only once its members are picked."""
    if not all(path.to_many for path in paths):
        return cues
    return {ground: piece for ground, piece in cues.items() if piece.share <= 0}


def _plainer(sample: Sample, first: Column, second: Column) -> Iterator[Evidence]:
    """What is set or known beforehand tends to have few values, and no gaps."""
    for one, other, share in ((first, second, 1), (second, first, -1)):
        mine, theirs = (Encoding.of(sample.cells(Term.own(c)).values) for c in (one, other))
        if 2 * mine.distinct < theirs.distinct:
            yield Evidence(Ground.FEWER_VALUES, f"{one} has far fewer values than {other}.", share)
        if mine.complete and not theirs.complete:
            yield Evidence(Ground.COMPLETE, f"{other} has gaps, and {one} has none.", share)


def _is_even(values: Floats) -> bool:
    """The lower tail of Pearson's χ² against equal shares. What is assigned is never missing."""
    if np.isnan(values).any():
        return False
    counts = np.unique(values, return_counts=True)[1]
    if len(counts) < 2:
        return False
    # Counts are whole, so even a perfect balance has some chance: add the variance of rounding.
    statistic = (np.square(counts - counts.mean()).sum() + len(counts) / 12) / counts.mean()
    return bool(special.chdtr(len(counts) - 1, statistic) < CHANCE)

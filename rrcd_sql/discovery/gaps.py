"""For the search, fill in a column's missing values and gross errors from the variables near it."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.model.multisets import Values
from rrcd_sql.model.names import listed
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.model.triples import neighbours
from rrcd_sql.samples.bases import lines
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.samples.gaps import far_out, unexplained
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.arrays import Floats, Integers, Mask
from rrcd_sql.stats.conventions import CLEAR, MOST_CELLS, SEARCHED_ROWS
from rrcd_sql.stats.imputation import donors
from rrcd_sql.stats.scale import LINEAR_UP_TO
from rrcd_sql.stats.stepwise import forward_selection


@step(reads="candidates timed", adds="study notes")
def fill_gaps(draft: Draft) -> Draft:
    """Columns with few gaps go first, and then help to fill the others."""
    study, linked = draft.study, neighbours(draft.candidates)
    fills: dict[Values, Values] = {}
    cells = {column: study.sample.cells(Term.own(column)) for column in linked}
    errors = {column: _gross_errors(draft, column, linked[column]) for column in cells}
    gaps = {
        c: np.isnan(own.values.numbers[own.members.rows]) | errors[c] for c, own in cells.items()
    }
    gappy = sorted(
        (gap.sum(), column) for column, gap in gaps.items() if gap.any() and not gap.all()
    )
    for _, column in study.progress.each("Filling gaps", gappy):
        values, pool = cells[column].values, _pool(~gaps[column])
        places = np.concatenate([pool, np.flatnonzero(gaps[column])])
        rows = cells[column].members.rows[places]
        found = donors(
            Encoding.of(values)(values.numbers[rows[: len(pool)]]),
            _predictors(study.sample.filled(fills), linked[column], places),
            [study.settings.seed, zlib.crc32(str(column).encode())],
        )
        fills[values] = replace(values, numbers=values.numbers.copy())
        fills[values].numbers[rows[len(pool) :]] = values.numbers[rows[found]]
    if not fills:
        return draft
    notes = [*draft.notes, *_declared(errors)]
    return replace(draft, study=study.on(study.sample.filled(fills)), notes=notes)


def _gross_errors(draft: Draft, column: Column, linked: list[Term]) -> Mask:
    """Among the base rows. They are judged as the search would read them, which is squeezed."""
    sample = draft.study.sample
    own = sample.cells(Term.own(column))
    encoding, numbers = Encoding.of(own.values), own.values.numbers[own.members.rows]
    # Normal noise alone puts a few of a million rows far out. Squeezed, so few hold no variance.
    if (far := far_out(encoding, numbers)).mean() * (LINEAR_UP_TO + 1) ** 2 <= CLEAR:
        return np.zeros(len(far), bool)
    variables = [*linked, *sorted(cause for cause, effect in draft.timed if effect == column)]
    pool = _pool(~np.isnan(numbers))
    places = np.concatenate([pool, np.flatnonzero(far)])
    response, predictors = encoding(numbers[places]), _predictors(sample, variables, places)
    chosen = forward_selection(response[:, : len(pool)], predictors[:, : len(pool)])
    far[far] = unexplained(response[0], predictors[chosen], len(pool))[len(pool) :]
    return far


def _declared(errors: Mapping[Column, Mask]) -> Iterator[str]:
    if counts := [f"{c} ({found.sum():,})" for c, found in sorted(errors.items()) if found.any()]:
        yield (
            "Values far from the rest, which no related column accounts for, were taken as "
            f"missing: {listed(counts, most=len(counts))}."
        )


def _pool(known: Mask) -> Integers:
    places = np.flatnonzero(known)
    return places[:: 1 + len(places) // SEARCHED_ROWS]


def _predictors(sample: Sample, variables: list[Term], places: Integers) -> Floats:
    features: list[Floats] = []
    for variable in sorted(variables, key=lambda variable: variable.path.hops):
        features.extend(lines(sample.filled_cells(variable).take(places)))
        if len(features) * len(places) > MOST_CELLS:
            break
    return np.reshape(features, (-1, len(places)))

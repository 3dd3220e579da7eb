"""Choose the forms of one column's mechanism, by the score that the search uses."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np

from rrcd_sql.mechanisms.problem import Problem, Shortlist
from rrcd_sql.mechanisms.products import cross_products
from rrcd_sql.mechanisms.selection import SHORTLISTED, Selection
from rrcd_sql.model.counts import term_of
from rrcd_sql.model.paths import Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.bases import lines
from rrcd_sql.samples.encoding import Encoding
from rrcd_sql.samples.forms import Form, Forms
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import CHANCE, FEW_LEVELS
from rrcd_sql.stats.stepwise import Correlations

UNSCREENED = 4 * SHORTLISTED  # judgement: possible causes of a column, up to which all are searched


def choose(
    sample: Sample,
    column: Column,
    required: Collection[Term],
    optional: Collection[Form] = (),
    *,
    kept: Collection[Form] = (),
    counts: Forms = (),
    least_strength: float = 0.0,
    raw: bool = False,
) -> Forms:
    """The best form of each required term, unless one is `kept`, given the `counts`.

    An optional source joins them if it passes a likelihood-ratio test at CHANCE over their number.
    With `raw`, an amount is explained in its own units, and not by its logarithm.
    """
    response, fixed = term_of(column, sample.schema), {form.source: form for form in kept}
    sources = sorted({*map(Form, required), *_screened(sample, response, required, optional)})
    found = cross_products(
        sample, column.table, [Form(response), *sources, *(f.source for f in counts)]
    )
    for source in fixed.keys() & sources:
        same = [o._replace(plain=True) for o in found.options[source] if o.form == fixed[source]]
        found.options[source] = same or found.options[source]
    own = found.options[Form(response)]
    own.sort(key=lambda option: not (raw and option.form.raw))
    bits = {source.term: 1 << at for at, source in enumerate(sources)}
    information = Encoding.of(sample.cells(response).values).information
    problem = Problem(
        *found.offer(response, sources, counts), required, len(optional) or 1, information, bits
    )
    # One set of random effects, worked out at once, is several times quicker than trying each.
    problem = problem.narrowed(Shortlist({option.form for option in problem.options}, [0]))
    selection = Selection(problem, least_strength, alpha=CHANCE)
    return selection.forms(selection.best(selection.reach).state)


def _screened(
    sample: Sample, response: Term, required: Collection[Term], optional: Collection[Form]
) -> Collection[Form]:
    """Of very many variables, those whose lines pay under the AIC, by forward selection."""
    plain = sorted(f for f in optional if f.is_cause and not sample.is_clock(f.term))
    if len(plain) <= UNSCREENED:
        return optional
    blocks = [
        lines(sample.cells(term))[:FEW_LEVELS] for term in (response, *(f.term for f in plain))
    ]
    given = sample.matrix(response.path.base, map(sample.plain, sorted(required))).astype(float)
    picks = Correlations.of(blocks, given).selected(0, np.arange(len(blocks)) > 0, 2, 0)
    return {*optional} - {*plain} | {plain[at - 1] for at in islice(picks, SHORTLISTED)}


def sources_of(sample: Sample, variables: Sequence[Term]) -> list[Form]:
    """The variables, how many rows their paths reach, and the means of own columns in parents."""
    counts = {
        Term.rows_in(variable.path)
        for variable in variables
        if variable.path.hops > 1 and not variable.is_past and not sample.is_clock(variable)
    }
    table = variables[0].path.base
    # A mean over all of a dated parent's rows would read the future.
    parents = [] if table in sample.clocks else sample.many_parents(table)
    pooled = [
        Form(variable, pooled=parent.steps)
        for parent in parents
        for variable in variables
        if not variable.path.steps
    ]
    return [*map(Form, variables), *map(Form, sorted(counts)), *pooled]

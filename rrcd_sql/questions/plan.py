"""Which mechanisms a change passes through.

Where every route leads from an outcome's row back to its own row of the cause, that is one stage:
the outcome, compared across values of the cause. More stages carry what reaches other rows.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from rrcd_sql.mechanisms.model import FittedModel
from rrcd_sql.model.counts import columns_behind
from rrcd_sql.model.paths import MOST_HOPS, Path, Term, shortest_paths
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import EARLIER, NO_WINDOW, PREVIOUS, Window
from rrcd_sql.questions.roles import Roles
from rrcd_sql.samples.forms import Form

WINDOWS = (2, 4, 8, 16, 32)  # in periods; the last is judgement


class Stage(NamedTuple):
    """A column that moves with its `moving` terms. The graph gives it the `held` ones too."""

    column: Column
    moving: frozenset[Term]
    held: frozenset[Term]
    exact: bool = False
    lags: frozenset[Term] = frozenset()  # of the cause, which move too if they are chosen


Plan = tuple[Stage, ...]  # causes before their effects


def chain(roles: Roles, *, lags: bool = True) -> Plan:
    """A stage for each column on the way. Without `lags`, the effect at once.

    Each keeps the cause as a term, as a link below a threshold is not an effect of zero.
    """
    model, cause, outcome = roles.model, roles.question.cause, roles.question.outcome
    parents: dict[Column, set[Term]] = defaultdict(set)
    for term, effect in roles.dependencies:
        parents[effect].add(term)
    exact = {c for c, spec in model.specs.items() if spec.exact and parents[c] >= {*spec.variables}}
    for column in {outcome, *parents} - exact:
        parents[column] |= {form.term for form in model.sample.held_counts(column)}

    def acting() -> nx.DiGraph[Column]:
        read = ((t, c) for c in parents if c != cause for t in parents[c] if lags or not t.is_past)
        graph = nx.DiGraph([(behind, c) for term, c in read for behind in columns_behind(term)])
        graph.add_nodes_from([outcome, *roles.later])
        return graph

    for column in roles.later & {outcome, *nx.ancestors(acting(), outcome)} - {cause}:
        if column not in exact or not any(t.column in roles.later for t in parents[column]):
            exact.discard(column)
            parents[column] |= _kept(model, cause, column, parents[column], column == outcome)
    if outcome in roles.later & exact and not nx.has_path(acting(), cause, outcome):
        exact.discard(outcome)  # its inputs come later, but too far off to be moved
        parents[outcome] |= _kept(model, cause, outcome, parents[outcome], True)
    graph = acting()
    moved = {cause, *nx.descendants(graph, cause)} & {cause, outcome, *nx.ancestors(graph, outcome)}

    def stage(column: Column) -> Stage:
        terms = {*model.specs[column].variables} if column in exact else parents[column]
        moving = {t for t in terms if columns_behind(t) & moved and (lags or not t.is_past)}
        terms = {term for term in terms if term.column not in moved}
        held = (term for term in terms - moving if column in exact or roles.may_hold(term))
        return Stage(column, frozenset(moving), frozenset(held), column in exact)

    order = nx.lexicographical_topological_sort(roles.order)
    return tuple(stage(column) for column in order if column in moved - {cause})


def reduced(stages: Plan, roles: Roles) -> Plan:
    """The reduced form: a mediator gives way to its own terms, wherever its rows lead back.

    The total is the same if every mechanism is right. But it no longer needs the mediator's to be,
    nor loses the rows where the mediator is missing. A formula of the cause itself stays.
    """
    cause, outcome = roles.question.cause, roles.question.outcome
    done: dict[Column, Stage] = {}
    for stage in stages:
        moving, held = set[Term](), set(stage.held)
        for term in stage.moving:
            inner = [done[column] for column in columns_behind(term) if column in done]
            if term.is_past or not inner or term.column == cause:
                moving.add(term)
            elif not term.path.steps or Form(term).is_count:
                moving |= inner[0].moving
                held |= set(filter(roles.may_hold, inner[0].held))
            else:
                moving |= _composed(term, inner, cause) or {term}
        is_direct = not any(term.path.to_many or term.column != cause for term in moving)
        if stage.exact and (not is_direct or any(term.column == cause for term in stage.moving)):
            done[stage.column] = stage
        else:
            held = set(filter(roles.may_hold, held))
            done[stage.column] = Stage(stage.column, frozenset(moving), frozenset(held))
    behind = ((s.column, c) for s in done.values() for t in s.moving for c in columns_behind(t))
    reads = nx.DiGraph(list(behind))
    reads.add_node(outcome)
    needed = {outcome, *nx.descendants(reads, outcome)}
    return tuple(stage for stage in done.values() if stage.column in needed)


def with_lags(roles: Roles) -> Plan:
    """Within one table, the cause's own lags stand for the past of all that it moves (Jordà, 2005).

    To compound the outcome's own past would mistake a lasting shock for a channel. The lags are
    the previous row, and windows that double in length. Across tables the chain is followed.
    """
    cause, outcome, whole = roles.question.cause, roles.question.outcome, chain(roles)
    past = {term for stage in whole for term in stage.moving if term.is_past}
    at_once, sample = reduced(chain(roles, lags=False), roles), roles.model.sample
    tables = {table for term in past for table in (term.path.base, term.path.end)}
    if not at_once or at_once[-1].exact or {outcome.table, *tables} != {cause.table}:
        return reduced(whole, roles)
    lags = {term for term in past if term.column == cause}
    for path in {term.path for term in past}:
        lags.add(Term(path, cause.name).within(PREVIOUS))
        if sample.schema.kind(cause) in (Kind.NUMBER, Kind.BOOLEAN):
            seen = np.nanmean(
                sample.numbers(Term.rows_in(path).within(EARLIER))
            )  # by the usual row
            # Half a period more, as months differ in length.
            spans = (
                sample.period(path) * (periods + 1 / 2) for periods in WINDOWS if periods <= seen
            )
            windows = (Window.recent(float(f"{span:.3g}")) for span in spans)
            lags.update(Term(path, cause.name, Summary.MEAN, window) for window in windows)
    return (*at_once[:-1], at_once[-1]._replace(lags=frozenset(lags)))


def _composed(term: Term, stages: Iterable[Stage], cause: Column) -> set[Term]:
    """The cause as the term's base sees it through these stages, if that is in one row each."""
    found = set()
    for stage in stages:
        for inner in stage.moving:
            first = term.path.steps if stage.column == term.column else ()
            second = inner.path.steps
            while first and second and second[0] == first[-1].reverse() and not second[0].to_many:
                first, second = first[:-1], second[1:]
            path = Path(term.path.base, first + second)
            if inner.column != cause or inner.is_past or path.to_many:
                return set()
            found.add(Term(path, cause.name))
    return found


def _kept(
    model: FittedModel, cause: Column, column: Column, found: set[Term], is_outcome: bool
) -> set[Term]:
    """The cause in the nearest rows: always for the outcome, else within discovery's reach.

    Beside a term that was found, only a row's own or its parent's value is worth adding.
    """
    settings, ways = model.settings, {t.path for t in found if t.column == cause and not t.is_past}

    def is_wanted(way: Path) -> bool:
        reach = max(settings.max_hops, settings.max_parent_hops * (not way.to_many))
        return (is_outcome or way.hops <= reach) and not (ways and way.to_many)

    nearest = shortest_paths(model.sample.schema, column.table, cause.table)
    return {Term(way, cause.name) for way in nearest if is_wanted(way) and ways.isdisjoint(nearest)}


def seen_along(model: FittedModel, path: Path, term: Term) -> Iterator[Term]:
    """A term of the path's end, as the path's base sees it.

    Up and down one key leads to the other rows, so the row itself is a term too. Two joins to many
    in a row give only a mean of means, which is not worth a walk beyond the hop limit.
    """
    if not path.steps:
        yield term
    elif model.sample.is_clock(term):
        yield from filter(None, [model.sample.clocks.get(path.base)])
    elif term.window == NO_WINDOW:
        is_exact = not (path.to_many and term.path.to_many)
        first, second = path.steps, term.path.steps
        while True:
            joined = Path(path.base, first + second)
            is_path = not (first and second) or second[0].may_follow(first[-1])
            is_near = joined.hops <= (MOST_HOPS if is_exact else model.settings.max_hops)
            if is_path and is_near and not model.sample.planner.is_capped(joined):
                yield term._replace(path=joined)
            if not (first and second) or second[0] != first[-1].reverse():
                return
            first, second = first[:-1], second[1:]

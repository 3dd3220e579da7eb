"""Keep a run to the columns around its targets, so that its work does not grow with the database.

A column's Markov blanket is what predicts it best when every other column may: its causes, its
effects, and their other causes. The run keeps the targets' blankets and those of their members,
and is then an ordinary run on these columns.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from rrcd_sql.discovery.candidates import all_candidates, candidates_of, targets_of
from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.joint_causes import acting_together
from rrcd_sql.discovery.ordered.budget import on_affordable_rows, without_crowds
from rrcd_sql.discovery.ordered.screen import screen
from rrcd_sql.discovery.structure import Fate
from rrcd_sql.discovery.timelines import use_clocks
from rrcd_sql.mechanisms.problem import Problem
from rrcd_sql.mechanisms.selection import Selection
from rrcd_sql.model.record import NOT_NEAR
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.forms import Forms
from rrcd_sql.samples.sample import rows_to_fit
from rrcd_sql.stats.conventions import FEWEST, SMALL

# Judgement. A near copy of the target hides its causes from the blanket, so that is sought this
# many times, each without the last one's strongest member. So many members of further blankets
# are kept.
DEPTH = 3


@step(adds="study every_candidate candidates screened_out")
def focus_on_targets(draft: Draft) -> Draft:
    study = draft.study
    if not (targets := targets_of(draft.study)):
        return draft
    study.progress.announce("Looking around the target")
    nearest = _blankets(draft, targets, DEPTH)
    around = {column for found in nearest.values() for column in found[:FEWEST]} - targets
    study.progress.announce("Looking around its neighbours")
    further = [found[:DEPTH] for found in _blankets(draft, around, 1).values()]
    required = (dependency.columns for dependency in study.rules.required)
    kept = targets.union(*nearest.values(), *further, *required)
    kept |= {Column(table.name, table.clock.column) for table in study.schema.tables if table.clock}
    # The data picked these columns, so the tests must allow for those that it passed over.
    sides = (side for column in targets | around for side in candidates_of(study, column))
    passed_over = sum(side.cause.column not in kept for side in sides)
    planner = study.sample.planner.narrowed(study.schema.with_only(kept, NOT_NEAR))
    study = study.on(study.sample.over(planner))
    candidates = all_candidates(study)
    focused = replace(draft, study=study, every_candidate=candidates, candidates=candidates)
    return replace(focused, screened_out=passed_over)


@step(reads="timed", adds="structure outer")
def keep_near_targets(draft: Draft) -> Draft:
    """The outer columns lack their own surroundings, so links among them are not to be trusted."""
    structure, targets = draft.structure, targets_of(draft.study)
    if not targets:
        return draft
    near = targets.union(*(d.columns for d in structure.shown if d.columns & targets))
    far = Fate("set aside", "Neither column is linked with the target.")
    hidden = [
        d
        for d in structure.shown
        if d.effect not in near and (d in draft.timed or d.cause.column not in near)
    ]
    outer = frozenset(draft.study.schema.attributes) - near
    return replace(draft, structure=structure.hiding(dict.fromkeys(hidden, far)), outer=outer)


def _blankets(draft: Draft, columns: Collection[Column], rounds: int) -> dict[Column, list[Column]]:
    """Each column's blanket, the most telling members first."""
    if not columns:
        return {}
    study = draft.study
    sides = [side for column in sorted(columns) for side in candidates_of(study, column)]
    links = sorted({side.undirected() for side in sides})
    fitted = max(rows_to_fit(study.sample, column) for column in columns)
    sampled = on_affordable_rows(study, links, len(columns), fitted)
    around = without_crowds(screen(use_clocks(Draft(sampled, links, links), columns), columns))
    left = set(around.candidates)
    possible = [side for side in sides if side.undirected() in left]
    sample = around.study.sample
    restating = {side for side in possible if sample.restates(*side)}
    objective = around.objective_of([*(set(possible) - restating), *around.timed])
    # A count of earlier rows is no column, and a clock need not be an attribute.
    is_attribute = set(study.schema.attributes).__contains__
    blankets = {}
    for column in objective.effects:
        members, forms = _blanket(objective.problem(column), rounds)
        joint = acting_together(around.study, column, forms, study.schema.attributes)
        members += [term.column for form in joint for term in form.variables]
        members += sorted(cause.column for cause, effect in restating if effect == column)
        blankets[column] = [c for c in dict.fromkeys(members) if is_attribute(c) and c != column]
    return blankets


def _blanket(problem: Problem, rounds: int) -> tuple[list[Column], Forms]:
    """Its members, and the forms of the last round."""
    members: list[Column] = []
    strongest: set[Column] = set()
    for _ in range(rounds):
        banned = {option.form for option in problem.options if option.form.term.column in strongest}
        selection = Selection(problem, SMALL / 2, banned)
        state = selection.best(selection.reach).state
        ranked = sorted(state, key=lambda at: (selection.score(state - {at}).likelihood, at))
        found = [form.term.column for at in ranked if (form := problem.options[at].form).is_cause]
        members += found
        strongest.update(found[:1])
    return members, selection.forms(state)

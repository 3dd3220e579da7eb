"""Keep a run to the columns around its targets, so that its work does not grow with the database.

A column's Markov blanket is what predicts it best when every other column may: its causes, its
effects, and their other causes. The run keeps the targets' blankets and those of their members,
and is then an ordinary run on these columns.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from rrcd_sql.discovery.candidates import all_candidates, candidates_of
from rrcd_sql.discovery.draft import Draft
from rrcd_sql.discovery.fitting import rows_to_fit
from rrcd_sql.discovery.ordered.budget import on_affordable_rows, without_crowds
from rrcd_sql.discovery.ordered.objective import TOLERANCE, Objective
from rrcd_sql.discovery.ordered.problem import Problem
from rrcd_sql.discovery.ordered.screen import screen
from rrcd_sql.discovery.ordered.selection import Selection
from rrcd_sql.discovery.structure import Fate
from rrcd_sql.discovery.timelines import use_clocks
from rrcd_sql.model.notation import read_column
from rrcd_sql.model.schema import Column

# A near copy of the target hides its causes from the blanket, so the blanket is sought again
# without the strongest member, this many times in all.
ROUNDS = 3
MOST_AROUND = 10  # for each target: the columns whose own blankets are sought
MOST_EACH = 3  # the members kept from each of those
NOT_NEAR = "not near the target"


def focus_on_targets(draft: Draft) -> Draft:
    study = draft.study
    if not (targets := targets_of(draft)):
        return draft
    study.progress.announce("Looking around the target")
    nearest = _blankets(draft, targets, ROUNDS)
    around = {column for found in nearest.values() for column in found[:MOST_AROUND]} - targets
    study.progress.announce("Looking around its neighbours")
    further = [found[:MOST_EACH] for found in _blankets(draft, around, 1).values()]
    required = (dependency.columns for dependency in study.rules.required)
    kept = targets.union(*nearest.values(), *further, *required)
    kept |= {Column(table.name, table.clock.column) for table in study.schema.tables if table.clock}
    # The data picked these columns, so the tests must allow for those that it passed over.
    sides = (side for column in targets | around for side in candidates_of(study, column))
    passed_over = sum(side.cause.column not in kept for side in sides)
    planner = study.dataset.planner.narrowed(study.schema.with_only(kept, NOT_NEAR))
    study = study.on(study.dataset.over(planner))
    candidates = all_candidates(study)
    focused = replace(draft, study=study, every_candidate=candidates, candidates=candidates)
    return replace(focused, screened_out=passed_over)


def keep_near_targets(draft: Draft) -> Draft:
    """The outer columns lack their own surroundings, so links among them are not to be trusted."""
    structure, targets = draft.structure, targets_of(draft)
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


def targets_of(draft: Draft) -> set[Column]:
    return {read_column(text, draft.study.schema) for text in draft.study.settings.target}


def _blankets(draft: Draft, columns: Collection[Column], rounds: int) -> dict[Column, list[Column]]:
    """Each column's blanket, the most telling members first."""
    if not columns:
        return {}
    study = draft.study
    sides = [side for column in sorted(columns) for side in candidates_of(study, column)]
    links = sorted({side.undirected() for side in sides})
    fitted = max(rows_to_fit(study.dataset, column) for column in columns)
    sampled = on_affordable_rows(study, links, len(columns), fitted)
    around = without_crowds(screen(use_clocks(Draft(sampled, links, links), columns), columns))
    left = set(around.candidates)
    possible = [*(side for side in sides if side.undirected() in left), *around.timed]
    objective = Objective(around, possible, ())
    # A count of earlier rows is no column, and a clock need not be an attribute.
    is_attribute = set(study.schema.attributes).__contains__
    return {
        column: list(filter(is_attribute, _blanket(objective.problem(column), rounds)))
        for column in objective.effects
    }


def _blanket(problem: Problem, rounds: int) -> list[Column]:
    members: list[Column] = []
    strongest: set[Column] = set()
    for _ in range(rounds):
        banned = {option.form for option in problem.options if option.form.term.column in strongest}
        selection = Selection(problem, TOLERANCE / 2, banned)
        state = selection.best(selection.reach).state
        ranked = sorted(state, key=lambda at: (selection.score(state - {at}).likelihood, at))
        found = [form.term.column for at in ranked if (form := problem.options[at].form).is_cause]
        members += found
        strongest.update(found[:1])
    return list(dict.fromkeys(members))

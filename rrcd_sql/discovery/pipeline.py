"""A whole run: a method is a list of passes over a draft."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from rrcd_sql.discovery.candidates import (
    all_candidates,
    set_formulas_aside,
    without_derived_columns,
)
from rrcd_sql.discovery.checks import check_model
from rrcd_sql.discovery.count_effects import find_count_effects
from rrcd_sql.discovery.draft import Declared, Draft, Pass
from rrcd_sql.discovery.fitting import fit_mechanisms, hide_weak
from rrcd_sql.discovery.gaps import fill_gaps
from rrcd_sql.discovery.joint_causes import find_interactions
from rrcd_sql.discovery.ordered.budget import declare_unsearched, within_budget, without_crowds
from rrcd_sql.discovery.ordered.confirmation import confirm, confirm_weak
from rrcd_sql.discovery.ordered.screen import screen
from rrcd_sql.discovery.ordered.search import build_objective, choose_forms, search_orders
from rrcd_sql.discovery.orientation.cues import gather_cues, order_by_facts
from rrcd_sql.discovery.orientation.grading import draw_arrows, grade_arrows, overrule_cues
from rrcd_sql.discovery.orientation.totals import order_by_totals
from rrcd_sql.discovery.paper.method import (
    Orient,
    learn_as_published,
    orient_naively,
    orient_robustly,
)
from rrcd_sql.discovery.shared_causes import compare_within_parents
from rrcd_sql.discovery.stability import repeating
from rrcd_sql.discovery.study import Study
from rrcd_sql.discovery.targets import focus_on_targets, keep_near_targets
from rrcd_sql.discovery.timelines import use_clocks
from rrcd_sql.errors import RrcdError


def _method(preparing: list[Pass], learning: list[Declared], finishing: list[Pass]) -> list[Pass]:
    learned = [*learning, keep_near_targets, repeating(learning)]
    return [focus_on_targets, *preparing, gather_cues, fill_gaps, *learned, *finishing]


def _published(orienting: Orient) -> list[Pass]:
    learn = replace(learn_as_published, run=partial(learn_as_published.run, orienting=orienting))
    return _method(
        [set_formulas_aside, without_derived_columns],
        [learn, choose_forms, fit_mechanisms, hide_weak, grade_arrows],
        [check_model, find_count_effects],
    )


METHODS = {
    "ordered": _method(
        [
            order_by_facts,
            within_budget,
            set_formulas_aside,
            use_clocks,
            screen,
            without_crowds,
            order_by_totals,
        ],
        [
            build_objective,
            search_orders,
            overrule_cues,
            find_interactions,
            fit_mechanisms,
            confirm,
            compare_within_parents,
            hide_weak,
            draw_arrows,
        ],
        [declare_unsearched, confirm_weak, check_model, find_count_effects],
    ),
    "rrcd": _published(orient_robustly),
    "rpcd": _published(orient_naively),
}


def discover(draft: Draft) -> Draft:
    study = draft.study
    what = ", ".join(study.settings.target) or f"{len(draft.candidates):,} candidate dependencies"
    study.progress.announce(f"Starting on {what}")
    return draft.after(METHODS[study.settings.method])


def first_draft(study: Study) -> Draft:
    """Refuses a hopeless study before any work."""
    if len(study.schema.attributes) < 2:
        raise RrcdError(
            "There is nothing to test: fewer than two columns are usable attributes.",
            "`rrcd schema` says why each column was left out.",
        )
    if study.settings.target:
        return Draft(study, (), ())
    if not (candidates := all_candidates(study)):
        raise RrcdError(
            f"There is nothing to test: no attributes are within {study.settings.max_hops} hops.",
            "Raise --max-hops, or declare foreign keys in rrcd.toml.",
        )
    return Draft(study, candidates, candidates)

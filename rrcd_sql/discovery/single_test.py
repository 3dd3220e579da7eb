"""One test of independence that the user asks for."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from rrcd_sql.discovery.study import Study
from rrcd_sql.errors import RrcdError
from rrcd_sql.independence.fast import TestResult
from rrcd_sql.independence.queries import Hypothesis
from rrcd_sql.model.paths import Term
from rrcd_sql.model.windows import NO_WINDOW
from rrcd_sql.planner.readable import common_base
from rrcd_sql.stats.conventions import FEWEST


def single_test(
    study: Study,
    cause: Term,
    effect: Term,
    given: Sequence[Term],
    *,
    counts: bool,
    shared_effects: bool,
) -> TestResult:
    table, sample = common_base([cause, effect, *given]), study.sample
    if cause == effect or cause in given or effect in given:
        repeated = sample.label(effect if effect in given else cause)
        raise RrcdError(f"{repeated} appears twice in the test.", "Name each variable once.")
    # The test is exact about a row's own value, so that goes on the effect's side.
    if (cause.path.to_many, bool(cause.path.steps)) < (
        effect.path.to_many,
        bool(effect.path.steps),
    ):
        cause, effect = effect, cause
    counted = [
        *sample.neighbour_paths(table),
        *(v.path for v in (cause, effect) if v.path.to_many and v.window == NO_WINDOW),
    ]
    question = Hypothesis(
        cause,
        effect,
        tuple(sorted(set(given))),
        counts=tuple(counted) if counts else (),
        groupings=sample.groupings(table) if shared_effects else (),
    )
    result = study.ask("test", question)
    if result.rows < FEWEST:
        raise RrcdError(
            f"Only {result.rows} rows of {table} have a value of both variables.",
            f"A test needs at least {FEWEST}.",
        )
    return dataclasses.replace(result, warnings=(*result.warnings, *study.notices()))

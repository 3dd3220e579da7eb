"""Cross-products cost rows × features². A table that is both long and wide is sampled.

Little is lost: a few thousand rows reveal any cause that reaches the minimum strength.
"""

from __future__ import annotations

from collections.abc import Sequence

from rrcd_sql.discovery.study import Study
from rrcd_sql.model.paths import Dependency, Variable
from rrcd_sql.model.triples import neighbours

MOST_PRODUCTS = 300_000_000_000
FEWEST_SEARCHED = 10_000
FEWEST_TESTED = 32_768


def searchable_rows(variables: Sequence[Variable]) -> int:
    features = sum(20 if variable.path.to_many else 10 for variable in variables)
    return max(FEWEST_SEARCHED, MOST_PRODUCTS // max(features, 1) ** 2)


def within_budget(study: Study, candidates: Sequence[Dependency]) -> Study:
    planner, linked = study.dataset.planner, neighbours(candidates)
    for table in sorted({effect.table for effect in linked}):
        variables = sorted(
            {v for effect in linked if effect.table == table for v in linked[effect]}
        )
        searched = searchable_rows(variables)
        if (rows := planner.rows(table)) > searched:
            planner = planner.at_most(max(searched, FEWEST_TESTED), [table])
            study.warnings.append(
                f"{table} has {len(variables):,} possible causes, too many to weigh on all its "
                f"{rows:,} rows. The search used a seeded sample of {searched:,} or more, and the "
                f"tests {planner.rows(table):,}."
            )
    return study.on(study.dataset.over(planner))

"""Phase I: start from every candidate, and remove those that some set of neighbours separates.

A link is tested from both of its ends, because only the effect's end is sure to have a separating
set that an ordinary test can be trusted on, and we do not yet know which end that is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

from rrcd_sql.discovery.paper.double_test import double_test, independent
from rrcd_sql.discovery.structure import Fate, given_in_words
from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.queries import Hypothesis
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.triples import neighbours


@dataclass
class Adjacencies:
    """`survivors` hold the largest p-value met. A forbidden one is not `kept`, but shields."""

    survivors: dict[Dependency, float]
    kept: list[Dependency] = field(default_factory=list)
    separated: dict[Dependency, Fate] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def find_adjacencies(study: Study, candidates: Sequence[Dependency]) -> Adjacencies:
    rules, settings = study.rules, study.settings
    found = Adjacencies(dict.fromkeys(candidates, 0.0))

    def possible_causes(side: Dependency) -> list[Term]:
        others = (cause for cause in linked[side.effect] if cause != side.cause)
        return [cause for cause in others if rules.allows(Dependency(cause, side.effect))]

    for size in range(settings.max_given + 1):
        linked = neighbours(found.survivors)
        for link in study.progress.each(
            f"Testing links given {size} others", list(found.survivors)
        ):
            for side in (link, link.reverse()):
                known_backward = rules.allows(side.reverse()) and not rules.allows(side)
                if known_backward or link in found.separated:
                    continue
                _try_sets(study, found, side, possible_causes(side), size)
            if link in found.separated:
                del found.survivors[link]
                if not settings.order_independent:
                    linked = neighbours(found.survivors)
    found.kept = [link for link in found.survivors if rules.allows_either(link)]
    if any(len(linked) > settings.max_given + 1 for linked in neighbours(found.kept).values()):
        found.warnings.append(
            f"Links were tested given at most {settings.max_given} other variables. If a column "
            "has more causes than that, an indirect link may remain: raise --max-given."
        )
    return found


def _try_sets(
    study: Study, found: Adjacencies, side: Dependency, others: Sequence[Term], size: int
) -> None:
    link = side.undirected()
    for given in combinations(others, size):
        question = Hypothesis(side.cause, Term.own(side.effect), given)
        p_value = double_test(study, "adjacency", question)
        if p_value > study.settings.alpha and not study.rules.requires_either(link):
            in_words = given_in_words(study.sample, given)
            if independent(study, "adjacency", question):
                reason = f"They are independent{in_words} (p = {p_value:.2g})."
            else:
                reason = f"There are too few rows to test them{in_words}."
            found.separated[link] = Fate("removed", reason, given, 1 - p_value)
            return
        found.survivors[link] = max(found.survivors[link], p_value)

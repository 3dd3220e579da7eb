"""Find the arrows that rest on evidence which real data often fakes.

Every arrow that knowledge did not give follows from junctions: two dependencies that meet at a
column, and whose far ends have no link. An arrow is in doubt if it needs a junction that is.
"""

from __future__ import annotations

from collections.abc import Collection
from itertools import pairwise

from rrcd_sql.discovery.findings import measure
from rrcd_sql.discovery.ordered.orders import MOST_FOR_EXACT
from rrcd_sql.discovery.ordered.search import CLEAR_STRENGTH
from rrcd_sql.discovery.structure import Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.model.equivalence import Arrow, Constraints, Junction, orient
from rrcd_sql.model.paths import Dependency
from rrcd_sql.model.schema import Column
from rrcd_sql.model.triples import unshielded_triples

FIRM_STRENGTH = 0.05

Pair = frozenset[Column]


def doubts(
    study: Study,
    structure: Structure,
    *,
    failing: Collection[Column],
    alike: Collection[Column],
    related: Collection[Pair],
) -> dict[Arrow, str]:
    """`failing` columns failed a check, the rows of `alike` ones share something unrecorded, and
    `related` pairs are so although the model has them apart.
    """
    given = structure.constraints
    junctions = given.colliders | given.non_colliders
    shaky_by_reason = {
        "It needs two columns to be unrelated, and a test finds them related.": {
            j for j in junctions if frozenset((j.first, j.last)) in related
        },
        "It rests on columns that have unrecorded causes.": {
            j for j in junctions if j.first in alike and j.last in alike
        },
    }
    # Where the search over orders is not exact, an arrow's lead says little of its neighbours.
    if len(structure.order) > MOST_FOR_EXACT:
        close = set(map(frozenset, structure.doubts))
        shaky_by_reason |= {
            "It rests on a faint dependency.": set(junctions) - _firm(study, structure),
            "It rests on another arrow that is in doubt.": {
                j for j in junctions if not close.isdisjoint(map(frozenset, pairwise(j)))
            },
        }
    found, shaky = dict[Arrow, str](), set[Junction]()
    for reason, more in shaky_by_reason.items():
        if not more <= shaky:
            shaky |= more
            firm = Constraints(given.colliders - shaky, given.non_colliders - shaky, given.known)
            lost = structure.arrows.keys() - orient(structure.dependencies, firm).keys()
            found = dict.fromkeys(lost, reason) | found
    failed = {a: f"The model fails a check at {a[1]}." for a in structure.arrows if a[1] in failing}
    return {arrow: why for arrow, why in (failed | found).items() if arrow not in given.known}


def _firm(study: Study, structure: Structure) -> set[Junction]:
    """Through two weak links, the ends would seem unrelated whichever way the arrows went."""
    strengths = {
        dependency.undirected(): measure(study, structure, dependency).strength or 0
        for dependency in structure.dependencies
    }
    firm = set()
    for triple in unshielded_triples(structure.dependencies, also_shielding=structure.hidden):
        one, other = (
            strengths[Dependency(end, triple.middle).undirected()]
            for end in (triple.first, triple.last)
        )
        if min(one, other) >= FIRM_STRENGTH and one * other >= CLEAR_STRENGTH:
            firm.add(Junction.of(triple))
    return firm

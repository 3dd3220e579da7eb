"""Find the arrows that rest on evidence which real data often fakes."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from rrcd_sql.discovery.findings import measure
from rrcd_sql.discovery.ordered.orders import MOST_FOR_EXACT
from rrcd_sql.discovery.structure import Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.model.equivalence import Arrow, Constraints, Junction, orient
from rrcd_sql.model.paths import Path
from rrcd_sql.model.schema import Column

FIRM_STRENGTH = 0.05


def doubts(
    study: Study,
    structure: Structure,
    failing: Collection[Column],
    alike: Mapping[Column, Sequence[Path]],
) -> dict[Arrow, str]:
    """`failing` columns failed a check, and `alike` ones share something unrecorded by a path."""
    found = {a: f"The model fails a check at {a[1]}." for a in structure.arrows if a[1] in failing}
    given = structure.constraints
    junctions = given.colliders | given.non_colliders

    def rests_on(shaky: Collection[Junction]) -> set[Arrow]:
        if not shaky:
            return set()
        firm = Constraints(
            given.colliders.difference(shaky), given.non_colliders.difference(shaky), given.known
        )
        return set(structure.arrows) - set(orient(structure.dependencies, firm))

    # A triple orients by whether its ends are alike. Unrecorded causes make that say nothing.
    hidden = [
        junction for junction in junctions if junction.first in alike and junction.last in alike
    ]
    # The lead of an arrow is only a bound where the search over orders is not exact.
    faint = _faint_pairs(study, structure) if len(structure.order) > MOST_FOR_EXACT else set()
    weak = [j for j in junctions if any(frozenset((end, j.middle)) in faint for end in j[::2])]
    found |= dict.fromkeys(rests_on([*hidden, *weak]), "It rests on a faint dependency.")
    found |= dict.fromkeys(rests_on(hidden), "It rests on columns that have unrecorded causes.")
    return {arrow: reason for arrow, reason in found.items() if arrow not in given.known}


def _faint_pairs(study: Study, structure: Structure) -> set[frozenset[Column]]:
    pairs = {d: frozenset((d.cause.column, d.effect)) for d in structure.dependencies}
    firm = (d for d in pairs if (measure(study, structure, d).strength or 0) >= FIRM_STRENGTH)
    return set(pairs.values()) - {pairs[dependency] for dependency in firm}

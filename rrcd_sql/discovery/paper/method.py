"""Methods `rrcd` and `rpcd`: find the adjacencies, then orient them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import networkx as nx

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.paper.adjacencies import Adjacencies, find_adjacencies
from rrcd_sql.discovery.paper.cut import cut_votes
from rrcd_sql.discovery.paper.rbo import rbo_votes
from rrcd_sql.discovery.structure import Fate, Structure
from rrcd_sql.discovery.study import Study
from rrcd_sql.discovery.votes import (
    Tally,
    accept_in_turn,
    accept_most,
    constraints_from,
    count_votes,
)
from rrcd_sql.model.equivalence import Arrow, Constraints, orient
from rrcd_sql.model.paths import Dependency
from rrcd_sql.model.schema import Column

ORIENTATION_ROWS = 50_000  # judgement: a hundred times the largest tables of the paper


@dataclass(frozen=True)
class Orientation:
    tallies: Sequence[Tally]
    constraints: Constraints
    arrows: dict[Arrow, str]
    warnings: Sequence[str] = ()


Orient = Callable[[Study, Sequence[Dependency], Sequence[Dependency]], Orientation]


@step(reads="candidates", adds="structure")
def learn_as_published(draft: Draft, orienting: Orient) -> Draft:
    study, candidates = draft.study, draft.candidates
    if study.adjacencies is None:
        found = find_adjacencies(study, candidates)
        surviving = list(found.survivors)
    else:
        found = Adjacencies({})
        surviving = sorted(
            {link.undirected() for link in (*study.adjacencies, *study.rules.required)}
        )
    links = _permitted(study, surviving)
    shielding = [link for link in surviving if link not in links]
    orientation = orienting(study, links, shielding)
    order = _an_order(study.schema.attributes, links, orientation.constraints)
    dependencies = [
        link if order.index(link.cause.column) < order.index(link.effect) else link.reverse()
        for link in links
    ]
    fates = dict.fromkeys(candidates, Fate("removed", "It is not among the given adjacencies."))
    fates |= found.separated | dict.fromkeys(shielding, Fate.forbidden())
    structure = Structure(
        dependencies=dependencies,
        order=order,
        constraints=orientation.constraints,
        arrows=orientation.arrows,
        fates={link: fate for link, fate in fates.items() if link not in links},
        p_values=found.survivors,
        doubts=_doubts(orientation),
        tallies=orientation.tallies,
    )
    warned = draft.warned(*found.warnings, *orientation.warnings)
    return dataclasses.replace(warned, structure=structure)


def orient_robustly(
    study: Study, links: Sequence[Dependency], shielding: Sequence[Dependency] = ()
) -> Orientation:
    sampled = study.on(study.sample.at_most(ORIENTATION_ROWS))
    tallies = count_votes(rbo_votes(sampled, links, shielding), study.settings.vote_rule)
    orientation = _completed(study, links, accept_most(tallies, study.rules.arrows(links), links))
    if sampled.sample is study.sample:
        return orientation
    warning = (
        f"Orientation tests used a seeded sample of {ORIENTATION_ROWS:,} rows of larger tables."
    )
    return dataclasses.replace(orientation, warnings=[warning])


def orient_naively(
    study: Study, links: Sequence[Dependency], shielding: Sequence[Dependency] = ()
) -> Orientation:
    tallies = count_votes(cut_votes(study, links, shielding), study.settings.vote_rule)
    return _completed(study, links, accept_in_turn(tallies, study.rules.arrows(links)))


def _completed(study: Study, links: Sequence[Dependency], tallies: list[Tally]) -> Orientation:
    constraints = constraints_from([t for t in tallies if t.accepted], study.rules.arrows(links))
    return Orientation(tallies, constraints, orient(links, constraints))


def _permitted(study: Study, links: Sequence[Dependency]) -> list[Dependency]:
    """The links that knowledge allows. One whose only direction would close a cycle is not."""
    permitted: list[Dependency] = []
    for link in sorted(links, key=lambda link: not study.rules.requires_either(link)):
        if Constraints(known=study.rules.arrows([*permitted, link])).satisfiable:
            permitted.append(link)
    return sorted(permitted)


def _an_order(
    columns: Sequence[Column], links: Sequence[Dependency], constraints: Constraints
) -> list[Column]:
    for link in links:
        arrow = link.cause.column, link.effect
        options = (
            dataclasses.replace(constraints, known=constraints.known | {a})
            for a in (arrow, arrow[::-1])
        )
        constraints = next(option for option in options if option.satisfiable)
    graph = nx.DiGraph(list(constraints.arrows))
    graph.add_nodes_from(columns)
    return list(nx.lexicographical_topological_sort(graph))


def _doubts(orientation: Orientation) -> dict[Arrow, str]:
    doubts = {}
    for tally in orientation.tallies:
        if tally.verdict is not None and not tally.accepted:
            first, middle, last = tally.junction
            for end in (first, last):
                against = (middle, end) if tally.verdict else (end, middle)
                if against in orientation.arrows:
                    doubts[against] = f"A {tally.kinds[0]} test at {middle} voted against it."
    return doubts

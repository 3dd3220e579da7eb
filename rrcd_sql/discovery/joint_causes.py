"""Find two causes that act only together, which a search one term at a time cannot."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.study import Study
from rrcd_sql.mechanisms.choice import UNSCREENED
from rrcd_sql.mechanisms.interactions import interactions
from rrcd_sql.model.paths import Dependency
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.forms import Form, Forms
from rrcd_sql.stats.conventions import CLEAR, SEARCHED_ROWS, SMALL


@step(reads="timed formulas objective", adds="structure")
def find_interactions(draft: Draft) -> Draft:
    """Of three columns that are related only jointly, the last in the order is the effect."""
    study, structure, derived = draft.study, draft.structure, draft.derived
    forms, linked = dict(structure.forms), set[Dependency]()
    for effect in study.progress.each("Trying pairs of causes", sorted(forms)):
        earlier = set(structure.order[: structure.places[effect]]) - derived
        for product in acting_together(study, effect, forms[effect], earlier):
            had = {form.variable for form in forms[effect] if form.is_cause}
            added = [study.sample.plain(term) for term in product.variables if term not in had]
            forms[effect] = (*forms[effect], *added, product)
            linked.update(Dependency(form.variable, effect) for form in added)
    links = {dependency.undirected() for dependency in linked}
    fates = {link: fate for link, fate in structure.fates.items() if link not in links}
    dependencies = sorted({*structure.dependencies, *linked})
    structure = replace(structure, forms=forms, fates=fates, dependencies=dependencies)
    return replace(draft, structure=structure)


def acting_together(
    study: Study, effect: Column, forms: Forms, allowed: Collection[Column]
) -> Iterator[Form]:
    """Products of values in its own row or its parents', of which one is not yet a cause."""
    sample = study.sample.at_most(SEARCHED_ROWS)
    terms = [
        term
        for term in sample.nearby(effect.table, study.settings)
        if term.column != effect and term.column in allowed
        if study.rules.allows(Dependency(term, effect))
    ][:UNSCREENED]
    new = [term for term in terms if all(term != form.variable for form in forms)]
    held = (*sample.held_counts(effect), *forms)
    least = max(study.settings.min_strength, SMALL)
    return interactions(sample, effect, held, (new, terms), CLEAR, least)

"""Confirm each cause that the search chose, by a kernel test given the effect's other causes."""

from __future__ import annotations

from dataclasses import replace

from rrcd_sql.discovery.draft import Draft, step
from rrcd_sql.discovery.fitting import p_values_of, study_of
from rrcd_sql.discovery.structure import Fate, given_in_words
from rrcd_sql.model.paths import Dependency
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.conventions import CHANCE


@step(reads="every_candidate timed screened_out candidates measured", adds="structure")
def confirm(draft: Draft) -> Draft:
    """What fails stays as a condition: if it is real after all, others would stand in for it."""
    study, structure = draft.study, draft.structure

    def p_value(dependency: Dependency) -> float:
        return study.ask("confirmation", structure.question(study.sample, dependency)).p_value

    def is_only_a_count(dependency: Dependency) -> bool:
        """Whether nothing but the number of its path's rows keeps the cause from passing."""
        careful, path = structure.question(study.sample, dependency), dependency.cause.path
        if path.hops < 2 or path not in careful.counts or p_values[dependency] <= CHANCE:
            return False
        uncounted = replace(careful, counts=tuple(p for p in careful.counts if p != path))
        return study.ask("confirmation", uncounted).p_value <= draft.strict_alpha

    def unconfirmed(dependency: Dependency) -> Fate:
        given = tuple(v for v in structure.parents(dependency.effect) if v != dependency.cause)
        reason = (
            f"The search chose it, but the test{given_in_words(study.sample, given)} did not "
            f"confirm it (p = {p_values[dependency]:.2g}, and {draft.strict_alpha:.2g} is needed)."
        )
        return Fate("removed", reason, given)

    step = "Confirming dependencies"
    p_values = p_values_of(draft, step, "confirmation", structure.shown, structure.question)
    failed = {
        dependency: unconfirmed(dependency)
        for dependency in p_values
        if p_values[dependency] > draft.strict_alpha and dependency not in study.rules.required
    }
    forms = dict(structure.forms)
    for cause, effect in filter(is_only_a_count, failed):
        kept = (form for form in forms[effect] if cause not in form.variables)
        forms[effect] = tuple(dict.fromkeys([*kept, Form.of_count(cause.path)]))
    # A link that only knowledge removed must not make its ends look like a collider's.
    forbidden = {
        link: Fate.forbidden()
        for link in draft.candidates
        if not study.rules.allows(side := structure.along(link))
        and p_value(side) <= draft.strict_alpha
    }
    confirmed = replace(
        structure,
        forms=forms,
        fates={**structure.fates, **forbidden},
        p_values={dependency.undirected(): p for dependency, p in p_values.items()},
    )
    return replace(draft, structure=confirmed.hiding(failed))


@step(reads="measured", adds="structure")
def confirm_weak(draft: Draft) -> Draft:
    """A weak link had no say in the order, so it may come from holding a common effect fixed.

    It is listed only if it also shows with nothing held fixed.
    """
    structure = draft.structure
    fates = dict(structure.fates)
    for dependency in structure.hidden:
        if fates[dependency.undirected()].outcome == "weak":
            study = study_of(draft, dependency)
            careful = structure.question(study.sample, dependency)
            alone = replace(careful, given=(), forms=careful.forms[:1])
            if (p_value := study.ask("confirmation", alone).p_value) > study.settings.alpha:
                reason = f"It is weak, and by themselves they are unrelated (p = {p_value:.2g})."
                fates[dependency.undirected()] = Fate("removed", reason, ())
    return replace(draft, structure=replace(structure, fates=fates))

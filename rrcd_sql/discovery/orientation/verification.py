"""What the data says of each arrow, by tests that ask for exactly that.

The search prefers an order for its score, which flaws of the model can sway. These tests look
directly for the independence that one direction implies and the other rules out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

from rrcd_sql.discovery.draft import Draft, Measured
from rrcd_sql.discovery.shared_causes import intraclass_correlations
from rrcd_sql.discovery.study import Study
from rrcd_sql.independence.fast import MOST_INTERACTING
from rrcd_sql.independence.queries import Hypothesis, fast_backend
from rrcd_sql.model.equivalence import Arrow, Constraints, Junction
from rrcd_sql.model.evidence import Evidence, Ground
from rrcd_sql.model.paths import Dependency, Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.conventions import CHANCE, CLEAR, FITTED_ROWS, NOTABLE, z_score


def colliders(draft: Draft, constraints: Constraints) -> Iterator[tuple[Arrow, Evidence]]:
    """Two causes that are unrelated by themselves, and clearly related given their effect."""
    study = draft.study.on(draft.study.sample.at_most(FITTED_ROWS // 2))
    dependencies = sorted(
        draft.structure.dependencies,
        key=lambda d: -(draft.measured.get(d, Measured()).strength or 0),
    )
    for effect in study.progress.each(
        "Testing colliders", sorted({d.effect for d in dependencies})
    ):
        causes = [d.cause for d in dependencies if d.effect == effect][:MOST_INTERACTING]
        for one, other in combinations(causes, 2):
            first, last = sorted((one.column, other.column))
            is_open = first != last and Junction(first, effect, last) in constraints.colliders
            if is_open and _meet(study, one, other, effect):
                reason = f"{first} and {last} are unrelated until {effect} is known (a collider)."
                for cause in (first, last):
                    yield (cause, effect), Evidence(Ground.COLLIDER, reason)


def cancellations(draft: Draft) -> Iterator[tuple[Arrow, Evidence]]:
    """A link that shows only given a third column is what a collider at that column would make.

    For the third to be the cause of either, two effects would have to cancel (unfaithfulness).
    """
    study = draft.study.on(draft.study.sample.at_most(FITTED_ROWS // 2))
    arrows = {(d.cause.column, d.effect) for d in draft.structure.dependencies}
    for cause, effect in draft.structure.dependencies:
        common = [
            other
            for other in draft.structure.parents(effect)
            if (other.column, effect) in arrows
            and not arrows.isdisjoint([(other.column, cause.column), (cause.column, other.column)])
        ]
        alone = Hypothesis(cause, Term.own(effect), shape=False)
        if common and study.ask("orientation", alone, backend=fast_backend).p_value > CHANCE:
            for third in common:
                given = study.ask(
                    "orientation", replace(alone, given=(third,)), backend=fast_backend
                )
                if given.p_value < CLEAR and (given.strength or 0) >= NOTABLE / 2:
                    reason = (
                        f"{cause.column} and {effect} are related only once {third.column} is "
                        "known, as they would be if both caused it."
                    )
                    for arrow in sorted(
                        arrows & {(third.column, end) for end in (cause.column, effect)}
                    ):
                        yield arrow, Evidence(Ground.CANCELLING, reason, -1)


def screenings(draft: Draft) -> Iterator[tuple[Arrow, Evidence]]:
    """A clear link that vanishes given a third column passes through that column.

    For the third to be the effect of both ends, two effects would have to cancel.
    """
    study, structure = draft.study.on(draft.study.sample.at_most(FITTED_ROWS // 2)), draft.structure
    own = {(d.cause.column, d.effect) for d in structure.dependencies if not d.cause.path.steps}
    for (first, last), (middle, third) in product(sorted(own), repeat=2):
        named = any(cue.ground is Ground.OUTCOME for cue in draft.cues.get((last, third), ()))
        if middle != last or (first, third) not in own or not named:
            continue
        others = tuple(term for term in structure.parents(last) if term.column != first)
        link = Hypothesis(Term.own(first), Term.own(last), others, shape=False)
        through = replace(link, given=(*others, Term.own(third)))
        if (
            study.clear_dependence("orientation", link, CLEAR, NOTABLE)
            and study.ask("orientation", through, backend=fast_backend).p_value > CHANCE
        ):
            reason = f"{first} is tied to {last} only through {third}."
            yield (last, third), Evidence(Ground.CANCELLING, reason, -1)


def bivariate(draft: Draft) -> Iterator[tuple[Arrow, Evidence]]:
    """Relational bivariate orientation, by the intraclass correlation of rows that share a row."""
    sampled = replace(draft, study=draft.study.on(draft.study.sample.at_most(FITTED_ROWS // 2)))
    for dependency in draft.study.progress.each("Testing arrows", draft.structure.dependencies):
        arrow = dependency.cause.column, dependency.effect
        for side, sign in ((dependency, 1), (dependency.reverse(), -1)):
            if piece := _among_siblings(sampled, side):
                yield arrow, piece._replace(share=sign * piece.share)


def _among_siblings(draft: Draft, side: Dependency) -> Evidence | None:
    """Evidence for this direction, from the effect's rows that reach one row of the cause.

    A common cause makes them alike, until it is known. A common effect leaves them unrelated, and
    once it is known makes them unlike: if one is high, the others must be low.
    """
    sample, (shared, own) = draft.study.sample, side
    if not shared.path.reverse().to_many or sample.planner.is_capped(shared.path):
        return None
    forms = draft.structure.forms.get(own, ())
    others = tuple(form for form in forms if form.term.column != shared.column)
    chosen = (form for form in forms if form.source == Form(shared))
    form = next(chosen, None) or sample.plain(shared)
    before, after = (
        intraclass_correlations(sample, own, given, shared.path).get(shared.path, (0, 0))[1]
        for given in (others, (*others, form))
    )
    plain, unseen = z_score(CLEAR), z_score(CHANCE / 2)
    rows = f"Values of {own} that share a {shared.column}"
    if before > plain and abs(after) < unseen:
        return Evidence(Ground.EXPLAINED_LIKENESS, f"{rows} are alike only because of it.")
    if before > -unseen and after < -plain:
        reason = f"{rows} offset each other once it is known, as its causes would."
        return Evidence(Ground.UNRELATED_MEMBERS, reason, -1)
    return None


def _meet(study: Study, one: Term, other: Term, effect: Column) -> bool:
    one, other = sorted((one, other), key=lambda term: (not term.path.to_many, term))
    alone = Hypothesis(one, other, groupings=study.sample.groupings(effect.table), shape=False)
    if study.ask("orientation", alone, backend=fast_backend).p_value <= CHANCE:
        return False
    given = replace(alone, given=(Term.own(effect),))
    return study.ask("orientation", given, backend=fast_backend).p_value < CLEAR

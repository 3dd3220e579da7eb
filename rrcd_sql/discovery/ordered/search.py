"""Find the best order of the columns, and each one's terms in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import takewhile

import numpy as np

from rrcd_sql.discovery.draft import Draft, Terms, step
from rrcd_sql.discovery.objective import Objective
from rrcd_sql.discovery.ordered.orders import Orders, earlier_sets
from rrcd_sql.discovery.ordered.prior import Posterior
from rrcd_sql.discovery.shared_causes import intraclass_correlations
from rrcd_sql.discovery.structure import Fate, Structure, given_in_words
from rrcd_sql.discovery.timelines import is_lasting_difference
from rrcd_sql.mechanisms.choice import choose, sources_of
from rrcd_sql.mechanisms.problem import Problem
from rrcd_sql.mechanisms.selection import Selection
from rrcd_sql.model.evidence import prior_log_odds
from rrcd_sql.model.paths import Dependency, Path, Term
from rrcd_sql.model.schema import Column
from rrcd_sql.samples.forms import Form
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.conventions import CLEAR, FEWEST, MOST_TRIED, NOTABLE, SMALL, z_score

# Judgement: terms beyond those that decided the order, for all columns together. Real tables
# have no end of them, and each must be fitted and tested.
MOST_WEAKER = 160

Alike = Callable[[Column], Mapping[Path, tuple[float, float]]]  # see `intraclass_correlations`


@step(
    reads="candidates timed screened_out formulas",
    adds="objective obstacles structure overruled chosen",
)
def build_objective(draft: Draft) -> Draft:
    study = draft.study
    reaching = cache(lambda variable: np.count_nonzero(study.sample.cells(variable).sizes))

    def obstacle(side: Dependency) -> Fate | None:
        if objection := study.rules.objection(side):
            return Fate("forbidden", f"Your knowledge rules it out: {objection}.")
        if side in study.rules.required:
            return None
        if reaching(side.cause) < FEWEST:  # it would merely single those rows out
            return Fate("set aside", f"Too few rows of {side.effect.table} reach it.")
        if side.effect in derived:
            return Fate("set aside", f"{side.effect} is computed from other columns.")
        return None

    derived = draft.derived
    obstacles = {
        side: obstacle(side) for link in draft.candidates for side in (link, link.reverse())
    }
    possible = [*(side for side in obstacles if not obstacles[side]), *draft.timed]
    objective = draft.objective_of(possible)
    fates = {side: fate for side, fate in obstacles.items() if fate}
    # A repeat on a subsample must not start from what all rows gave.
    fresh = replace(draft, structure=Structure(), overruled=frozenset(), chosen={})
    return replace(fresh, objective=objective, obstacles=fates)


@step(reads="candidates timed formulas cues objective obstacles overruled", adds="structure chosen")
def search_orders(draft: Draft) -> Draft:
    """Given the order, weaker terms join each mechanism, to be held fixed and tested."""
    study, objective = draft.study, draft.objective
    assert objective is not None
    orders = orders_of(draft, objective)

    def report() -> None:
        study.progress.announce(
            "Searching for the best order", min(int(100 * objective.effort()), 99), 100
        )

    start = [objective.places[column] for column in draft.structure.order]
    if start and objective.effort() > 1:
        overruled = {objective.places[column] for column, _ in draft.overruled}
        order = orders.settled(start, overruled, report)
    else:
        order = orders.best(start, report)
    earlier_than = {objective.columns[at]: earlier for at, earlier in earlier_sets(order).items()}

    forms: dict[Column, tuple[Form, ...]] = {}
    fates, chosen = dict(draft.obstacles), dict(draft.chosen)
    alike = cache(lambda c: intraclass_correlations(study.sample, c, forms.get(c, ())))
    effects = sorted(objective.effects, key=earlier_than.__getitem__)
    for effect in study.progress.each("Choosing each column's causes", effects):
        earlier = earlier_than[effect] & objective.possible_causes(effect)
        if (effect, earlier) not in chosen:
            chosen[effect, earlier] = _chosen(draft, objective, effect, earlier, alike)
        forms[effect], passed_over = chosen[effect, earlier]
        fates |= passed_over

    structure = Structure.of([objective.columns[at] for at in order], forms, draft.timed)
    kept = {dependency.undirected() for dependency in structure.dependencies}
    fates = {link: fates[structure.along(link)] for link in draft.candidates if link not in kept}
    lasting = dict.fromkeys(filter(is_lasting_difference, structure.timed), Fate.lasting())
    structure = replace(structure, fates=fates).hiding(lasting)
    found = replace(draft, structure=structure, chosen=chosen)
    if objective.effort() <= 1:
        return found
    return found.warned(
        "The search reached its limit of work, so another order of the columns may fit better. "
        "With fewer columns, by --target or by `include` in rrcd.toml, it goes further."
    )


@step(adds="structure")
def choose_forms(draft: Draft) -> Draft:
    """The best form of each dependency that another method found."""
    sample, causes = draft.study.sample, defaultdict(list)
    for cause, effect in draft.structure.dependencies:
        causes[effect].append(cause)
    forms = {}
    for effect, terms in causes.items():
        further = [source for source in sources_of(sample, terms) if source.is_count]
        counts, least = sample.held_counts(effect), NOTABLE * SMALL
        forms[effect] = choose(sample, effect, terms, further, counts=counts, least_strength=least)
    return replace(draft, structure=replace(draft.structure, forms=forms))


def orders_of(draft: Draft, objective: Objective) -> Orders:
    """The orders that the knowledge and the formulas allow."""
    computed = {(d.cause.column, d.effect) for f in draft.formulas for d in f.dependencies}
    needs = dict.fromkeys(objective.columns, 0)
    for early, late in draft.study.rules.before | computed:
        if early in needs and late in needs:
            needs[late] |= objective.bits[early]
    odds = {
        arrow: prior_log_odds(cues)
        for arrow, cues in draft.cues.items()
        if arrow not in draft.overruled
    }
    return Orders.of(Posterior(objective, odds), list(needs.values()))


def _chosen(
    draft: Draft, objective: Objective, effect: Column, earlier: int, alike: Alike
) -> Terms:
    study, problem = draft.study, objective.problem(effect)
    banned = set(_unidentified(problem, earlier, alike))
    most = len(objective.choice(objective.places[effect], earlier).state)
    weaker = min(MOST_TRIED, MOST_WEAKER // len(objective.effects))
    # With no room for weak terms, one of full strength may still have missed the shortlist.
    most, least = most + max(weaker, 1), objective.tolerance * (NOTABLE if weaker else 1)
    selection = Selection(problem, least, banned, study.settings.alpha, most)
    state = selection.best(earlier).state
    forms = _with_trend(study.sample, problem, earlier, selection.forms(state), effect)
    return Terms(forms, _fates(draft, effect, forms, selection.shortfalls(state), banned))


def _with_trend(
    sample: Sample, problem: Problem, earlier: int, chosen: tuple[Form, ...], effect: Column
) -> tuple[Form, ...]:
    """A column's own past can stand in for a trend, which many owners still show together."""
    past = {option.form for option in problem.options if option.form.term.is_past}
    if not any(form.term.column == effect and form.term.path.steps for form in past & {*chosen}):
        return chosen
    selection = Selection(problem, SMALL, past)
    trend = [f for f in selection.forms(selection.best(earlier).state) if sample.is_clock(f.term)]
    return (*(f for f in chosen if not (trend and sample.is_clock(f.term))), *trend)


def _unidentified(problem: Problem, earlier: int, alike: Alike) -> Iterator[Form]:
    """Of a column in a parent's other rows and its mean in all of them, the one to ban.

    The two fit alike. If the column is clustered by the parent beyond what its own causes explain,
    its other rows measure something unrecorded about the parent, and their effect is not
    identified (Manski, 1993). If it is not, there is nothing to measure.
    """
    for form in (option.form for option in problem.options if not option.form.is_count):
        term, path = form.term, form.term.path
        ups = form.pooled or tuple(takewhile(lambda step: not step.to_many, path.steps))
        is_in_other_rows = bool(ups) and path.to_many and path.end == path.base
        if (form.pooled or is_in_other_rows) and problem.bits.get(form.variable, 0) & earlier:
            _, score = alike(term.column).get(Path(path.base, ups), (0, 0))
            if (abs(score) > z_score(CLEAR / 2)) == is_in_other_rows:
                yield form


def _fates(
    draft: Draft,
    effect: Column,
    forms: Sequence[Form],
    shortfalls: Mapping[Term, tuple[float, float]],
    banned: set[Form],
) -> dict[Dependency, Fate]:
    """Why the search passed over each of the effect's possible causes."""
    parents = tuple(form.variable for form in forms if form.is_cause)
    given, fates = given_in_words(draft.study.sample, parents), {}
    for cause, (gain, cost) in shortfalls.items():
        reason = (
            f"It adds {max(gain, 0):.1f} to the log-likelihood of {effect}{given}, "
            f"and a cause must add {cost:.1f}."
        )
        if gain <= cost:
            fate = Fate("removed", reason, parents, gain / cost)
        elif any(form.source == Form(cause) for form in banned):
            fate = Fate.unidentified(cause.column)
        else:
            fate = Fate("removed", f"{reason} Another set of causes scored better.", parents, 1)
        fates[Dependency(cause, effect)] = fate
    return fates

"""Whether to rely on an effect. A check that fails makes it doubtful, and says what to do.

Each asks whether an assumption that the interval rests on is visibly broken in these rows.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from rrcd_sql.mechanisms.regression import Regression
from rrcd_sql.model.counts import name_of
from rrcd_sql.model.effect import Check
from rrcd_sql.model.multisets import shown
from rrcd_sql.model.names import listed
from rrcd_sql.model.paths import Term
from rrcd_sql.questions.directions import Turned
from rrcd_sql.questions.estimation import Total
from rrcd_sql.questions.finding import check
from rrcd_sql.questions.levels import shifts_within_levels
from rrcd_sql.questions.question import Change
from rrcd_sql.questions.roles import Casting, Roles
from rrcd_sql.questions.treated import OnTreated
from rrcd_sql.samples.changes import Changes
from rrcd_sql.stats.arrays import Mask
from rrcd_sql.stats.conventions import CHANCE, CLEAR, FEWEST, MOST_STEPS, NOTABLE, z_score
from rrcd_sql.stats.linear import partialled


def checks(casting: Casting, total: Total, turned: Sequence[Turned]) -> list[Check]:
    every = (
        _own_variation(casting.roles()) if total.regressions else None,
        _units(total),
        _roles(total, turned),
        _overlap(total),
        _range(total),
        _gaps(total),
        _levels(casting.roles(), total),
        _convergence(total),
    )
    return [made for made in every if made]


def direction(casting: Casting) -> Check:
    cause, outcome = casting.question.cause, casting.question.outcome
    chain = [] if casting.roles().is_settled(outcome, cause) else casting.contrary()
    failure = (
        f"The evidence has {' → '.join(map(str, chain))}, so this may be the effect in reverse; if "
        f"{cause} is settled first, give it an earlier tier as knowledge."
    )
    passing = f"No firm evidence puts {outcome} before {cause}."
    return check("direction", passing, failure if chain else None)


def _own_variation(roles: Roles) -> Check | None:
    """A column in other units is the same lever. Any other formula hides which input moved."""
    cause, inputs = roles.question.cause, sorted(roles.ingredients)
    encodings = map(roles.model.sample.encoding, (cause, *inputs))
    if not inputs or (len(inputs) == 1 and len({e.distinct for e in encodings}) == 1):
        return None
    failure = (
        f"{cause} is computed from {listed(list(map(str, inputs)))}, so this includes whatever "
        "else they do; ask about a change in one of them."
    )
    return check("own variation", "", failure)


def _units(total: Total) -> Check:
    """How many rows of the cause's table are behind the outcome's, at each level compared."""
    sample, question, rows = total.sample, total.question, total.outcome.rows
    counts = {"": sample.planner.rows(question.cause.table)}
    for term in total.direct[:1]:
        members = sample.grouping(term.path).means[rows]
        counts = {"": int(np.count_nonzero(members.sum(axis=0)))}
        for _, change in question.arms if total.weighting else ():
            having = members[sample.cells(term).means()[rows] == change.size]
            level = f" with {shown(sample.cells(term).values, change.size)}"
            counts[level] = 2 * int(np.count_nonzero(having.sum(axis=0)))  # each arm needs half
    which = min(counts, key=counts.__getitem__)
    failure = (
        f"{question.cause} belongs to only {counts[which] // (1 + bool(which))} rows of "
        f"{question.cause.table}{which}, so its effect cannot be told from anything else in which "
        "they differ; use data with more of them."
    )
    is_few = counts[which] < FEWEST and bool(total.regressions)
    return check("units", "Enough rows have the cause to compare.", failure if is_few else None)


def _roles(total: Total, turned: Sequence[Turned]) -> Check:
    failures = (
        f"If {other.first} is settled before {other.then}, the effect is {other.estimate:+.3g} and "
        f"not {total.value:+.3g}, and the data cannot tell; say which comes first, with "
        "`rrcd review` or as knowledge."
        for other, matters in turned
        if matters
    )
    passing = "The answer does not turn on a column whose role is open."
    return check("roles", passing, next(failures, None))


def _overlap(total: Total) -> Check | None:
    """Positivity: rows like each changed one must sometimes have the value that it is given."""
    outcome, question = total.outcome, total.question
    if not isinstance(outcome, Regression) or not total.direct:
        return None
    held = sorted({str(term.column) for term in total.adjusted[question.outcome].confounders})
    shares = {
        change: float(_lacks_likes(total, outcome, change).mean()) for _, change in question.arms
    }
    change = max(shares, key=shares.__getitem__)
    passing = "Like rows with and without the change can be compared."
    if isinstance(total, OnTreated):
        return check("overlap", f"The rows where {total.state} have their likes.", None)
    if not held or shares[change] < NOTABLE:
        return check("overlap", passing, None)
    value = (
        f"{question.cause} = {shown(total.sample.cells(total.direct[0]).values, change.size)}"
        if total.weighting
        else f"such a value of {question.cause}"
    )
    failure = (
        f"The groups do not overlap: given {listed(held)}, {shares[change]:.0%} of the rows hardly "
        f"ever have {value}, so for them this is a guess; ask about a smaller change, or keep to "
        "comparable rows with `where` in rrcd.toml."
    )
    return check("overlap", passing, failure)


def _lacks_likes(total: Total, outcome: Regression, change: Change) -> Mask:
    if total.weighting:
        return total.weighting.is_unlike(change.size)
    read = total.worlds(change, 0)[0].reads[total.question.outcome]
    own = next(f for f in outcome.spec.forms if f.is_cause and f.variable == total.direct[0])
    line = own._replace(curves=0)
    usual, wanted = (
        f[-1, outcome.rows] for f in (Changes(read.reader).features(line), read.features(line))
    )
    held = tuple(form for form in outcome.spec.forms if not read.moves(form))
    left = partialled(usual.astype(float), outcome.observed.design(held)[1:])
    # Where nothing explains the cause, that is a matter of its range.
    limit = z_score(CLEAR) * left.std()
    return np.asarray(
        (np.abs(left + wanted - usual) > limit)
        & (np.abs(left) <= limit)
        & (np.abs(wanted - usual.mean()) <= z_score(CLEAR) * usual.std())
    )


def beyond_range(total: Total, least: float) -> Iterator[str]:
    """For each change that takes at least that share of its rows outside the data."""
    sample, question = total.sample, total.question
    values, encoding = (
        sample.cells(Term.own(question.cause)).values,
        sample.encoding(question.cause),
    )
    numbers, (low, high) = sample.numbers(Term.own(question.cause)), encoding.ends
    for _, change in question.arms if encoding.scale else ():
        changed = change(numbers[question.picked(sample) & ~np.isnan(numbers)])
        if (beyond := np.mean((changed < low) | (changed > high))) >= least:
            yield (
                f"In {beyond:.0%} of the changed rows, {question.cause} leaves the range of the "
                f"data, {shown(values, low, 6)} to {shown(values, high, 6)}, "
                + (
                    "and was stopped at the least value"
                    if changed.min() < encoding.floor
                    else "where the trend at its edge is carried on"
                )
                + "; a smaller change is surer."
            )


def _range(total: Total) -> Check:
    """It fails if rows that leave the range are most of the rows, or give most of the effect."""
    failure = None
    if total.regressions and (some := next(beyond_range(total, CHANCE), None)):
        question = total.question
        ends = total.sample.encoding(question.cause).ends
        inside = total.of_other(question.change._replace(within=ends)).estimate
        is_most = abs(total.value - inside) > max(abs(inside), total.interval.margin)
        failure = next(beyond_range(total, 1 / 2), some if is_most else None)
    return check("range", "The effect rests mostly on values in the range of the data.", failure)


def _gaps(total: Total) -> Check | None:
    unknown = sorted(
        {str(t.column) for adjusted in total.adjusted.values() for t in adjusted.unknown}
    )
    if not unknown:
        return None
    failure = (
        f"Too few rows have {listed(unknown)} to hold it fixed, though it goes with both "
        "columns; fill it in, or exclude it if it comes later."
    )
    return check("gaps", "", failure)


def _levels(roles: Roles, total: Total) -> Check | None:
    failures = (
        f"{column} has too many levels to hold each fixed, and within them the effect is about "
        f"{total.value + shift:+.3g}; list it under `groups` of its table in rrcd.toml."
        for column, shift in shifts_within_levels(roles, total)
        if total.is_notable(shift)
    )
    return next((check("levels", "", failure) for failure in failures), None)


def _convergence(total: Total) -> Check:
    schema = total.sample.schema
    stuck = [name_of(m.spec.column, schema) for m in total.regressions if not m.converged]
    failure = None
    if stuck:
        failure = (
            f"The fit of {listed(stuck)} did not converge; exclude columns that all but decide it."
        )
    elif len(total.worlds(total.question.change, 0)[0].periods) == MOST_STEPS:
        failure = f"The effect had not settled after {MOST_STEPS} periods; rely on the first ones."
    return check("convergence", "Every fit converged.", failure)

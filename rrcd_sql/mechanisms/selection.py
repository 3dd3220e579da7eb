"""Choose a column's terms among the columns that come before it, by stepwise search.

Sets of columns are bit masks.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from rrcd_sql.mechanisms.problem import Problem, Shortlist
from rrcd_sql.model.paths import Term
from rrcd_sql.samples.bases import SOME_CURVES
from rrcd_sql.samples.forms import Form
from rrcd_sql.stats.arrays import Floats
from rrcd_sql.stats.conventions import MOST_STEPS
from rrcd_sql.stats.likelihood import Score

SHORTLISTED = 16  # judgement: variables that do well alone. Few columns have half as many causes

State = frozenset[int]  # places among the options


class Move(NamedTuple):
    gain: float
    needs: int  # the column that must come earlier, if any
    dropped: int | None
    added: int | None

    def applied(self, state: State) -> State:
        kept = state - {self.dropped}
        return kept if self.added is None else kept | {self.added}


class Choice(NamedTuple):
    score: float
    state: State
    uses: int


class Selection:
    """The same earlier columns always give the same choice. Each step is worked out once."""

    def __init__(
        self,
        problem: Problem,
        least_strength: float,
        banned: Collection[Form] = (),
        alpha: float | None = None,
        most_terms: float = np.inf,
    ) -> None:
        self._most_terms = most_terms
        self.options, self._likelihood = problem.options, problem.likelihood
        self.costs = problem.costs(least_strength, alpha)
        self._grouping_cost = problem.grouping_cost(least_strength)
        sources = [option.form.source for option in self.options]
        places = {source: at for at, source in enumerate(dict.fromkeys(sources))}
        self._sources = np.array([places[source] for source in sources], dtype=int)
        self._required = [s.is_cause and s.term in problem.required for s in sources]
        self._bits = [problem.bits.get(source.term, 0) for source in sources]
        self._open = np.array([option.form not in banned for option in self.options], dtype=bool)
        self._start = frozenset(
            at for at, option in enumerate(self.options) if option.plain and self._required[at]
        )
        self._history = problem.history
        self.reach = sum(set(self._bits)) | problem.history
        self.score = cache(self._score)
        self._additions = cache(self._best_additions)
        self._exchanges = cache(self._best_exchanges)
        self._choices: dict[int, Choice] = {}
        self.effort = 0  # the terms of all regressions so far: unlike time, the same in every run

    def best(self, earlier: int) -> Choice:
        """Add the best term while that helps, else drop or exchange one, until nothing helps."""
        earlier &= self.reach & (~self._history if self._history & ~earlier else -1)
        if earlier not in self._choices:
            state = self._start
            for _ in range(len(self.options) + MOST_STEPS):
                if (better := next(self._improvements(state, earlier), None)) is None:
                    break
                state = better
            uses = sum({self._bits[at] for at in state if not self._required[at]})
            self._choices[earlier] = Choice(self.score(state).likelihood, state, uses)
        return self._choices[earlier]

    def shortlist(self) -> Shortlist:
        """The forms that do well alone, or in place of a term of the best choice among all columns.

        The second kind brings back causes that another column masks. Random effects stay if they
        are best for any of those choices.
        """
        best = self.best(self.reach).state
        kept = set(best | self._start)
        states = [self._start, *(best - {at} for at in sorted(best - self._start))]
        for state in states:
            count = SHORTLISTED if state == self._start else SHORTLISTED // 4
            net = self._net_gains(state)
            ranked = [at for at in np.argsort(-net, kind="stable").tolist() if net[at] > 0]
            firsts: dict[int, int] = {}
            for at in ranked:
                firsts.setdefault(self._sources[at], at)
            kept.update(islice(firsts.values(), count))
        sources = {self._sources[at] for at in kept}
        plain = (
            at for at, o in enumerate(self.options) if o.plain and self._sources[at] in sources
        )
        noises = (self.score(state).noise for state in (best, *states))
        forms = {self.options[at].form for at in (*kept, *plain)}
        return Shortlist(forms, {noise.effects for noise in noises if noise})

    def forms(self, state: State) -> tuple[Form, ...]:
        return tuple(sorted(self.options[at].form for at in state))

    def shortfalls(self, state: State) -> dict[Term, tuple[float, float]]:
        """For each variable, what its best form would gain in this state, and its cost."""
        gains = self._likelihood.gains(self._features(state), self.score(state).noise)
        return {
            form.variable: (float(gains[at]), float(self.costs[at]))
            for at in np.argsort(gains - self.costs, kind="stable")
            if (form := self.options[at].form).is_cause
        }

    def _improvements(self, state: State, earlier: int) -> Iterator[State]:
        """Gains assume the present shared variance, so the real score has the last word."""
        now = self.score(state).likelihood + 1e-6
        is_full = len(state) >= self._most_terms
        for moves in (self._additions, self._exchanges)[is_full:]:
            allowed = (move for move in moves(state) if move.gain > 0 and not move.needs & ~earlier)
            for other in (move.applied(state) for move in allowed):
                if self.score(other).likelihood > now:
                    yield other

    def _best_additions(self, state: State) -> list[Move]:
        """The best option of each column, best first. A required term may enter at a loss."""
        features = len(self._features(state)) + self._likelihood.dimensions
        self.effort += max(len(state) + 1, features // SOME_CURVES)
        net = self._net_gains(state)
        if missing := {self._sources[at] for at in self._start} - set(self._sources[list(state)]):
            free = self._sources == min(missing)
        else:
            free = net > 0
        moves: dict[int, Move] = {}
        for at in sorted(np.flatnonzero(free).tolist(), key=lambda at: -net[at]):
            if self._bits[at] not in moves:
                moves[self._bits[at]] = Move(float(net[at]), self._bits[at], None, at)
        return list(moves.values())

    def _net_gains(self, state: State) -> Floats:
        net = self._likelihood.gains(self._features(state), self.score(state).noise) - self.costs
        taken = np.zeros(len(self._sources), dtype=bool)
        taken[self._sources[list(state)]] = True
        return np.where(self._open & ~taken[self._sources], net, -np.inf)

    def _best_exchanges(self, state: State) -> list[Move]:
        moves, now = [], self.score(state).likelihood
        losses = sorted((now - self.score(state - {at}).likelihood, at) for at in state)
        # Of many terms only the weakest are tried, and those that had no choice of form yet.
        unformed = (pair for pair in losses[SHORTLISTED // 2 :] if pair[1] in self._start)
        for loss, at in (*losses[: SHORTLISTED // 2], *unformed):
            moves += (
                self._reshapings(state, at) if self._required[at] else [Move(-loss, 0, at, None)]
            )
            moves += [
                Move(gain - loss, needs, at, added)
                for gain, needs, _, added in self._additions(state - {at})
                if gain > loss
            ]
        return sorted((move for move in moves if move.gain > 1e-6), key=lambda move: -move.gain)

    def _reshapings(self, state: State, at: int) -> list[Move]:
        """Without a parent's term the groups vary so much that its bend would seem faint."""
        score = self.score(state)
        if not score.groupings:
            return []
        net = self._likelihood.gains(self._features(state - {at}), score.noise) - self.costs
        others = np.flatnonzero(self._open & (self._sources == self._sources[at])).tolist()
        return [Move(float(net[other] - net[at]), self._bits[at], at, other) for other in others]

    def _score(self, state: State) -> Score:
        features, likelihood = self._features(state), self._likelihood
        # The BIC needs many rows for each coefficient. This is the correction of the AICc.
        room = likelihood.rows - len(features) - likelihood.dimensions - 1
        cost = sum(self.costs[at] for at in sorted(state)) * likelihood.rows / max(room, 1e-3)
        scores = (
            score._replace(
                likelihood=score.likelihood - cost - score.groupings * self._grouping_cost
            )
            for score in likelihood.scores(features)
        )
        return max(scores, key=lambda score: score.likelihood)

    def _features(self, state: State) -> list[int]:
        return [feature for at in sorted(state) for feature in self.options[at].features]

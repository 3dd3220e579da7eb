"""The evidence on direction as a prior on the order.

An arrow against log-odds of b loses ¾ b times what its link would cost if it were needless. The
likelihood of a flawed model grows with the rows, so a prior in plain log-odds would count for
nothing in a large table. Where the cues point nowhere, the data alone decides.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from rrcd_sql.discovery.objective import Objective
from rrcd_sql.model.equivalence import Arrow
from rrcd_sql.stats.conventions import SMALL

LINKS = 0.75  # judgement: so that an outcome's name, at 2.5, is worth under two needless links


class Posterior:
    """The objective, less the prior's losses."""

    def __init__(self, objective: Objective, log_odds: Mapping[Arrow, float]) -> None:
        self._objective, self.effort = objective, objective.effort
        self._losses: list[list[tuple[int, float]]] = [[] for _ in objective.columns]
        for (cause, effect), odds in sorted(log_odds.items()):
            if odds < 0:
                loss = -odds * LINKS * objective.link_cost(cause, effect)
                self._losses[objective.places[effect]].append((objective.bits[cause], loss))
        self.reaches = [
            objective.reach(column) | sum(bit for bit, _ in losses)
            for column, losses in enumerate(self._losses)
        ]
        self._scores = cache(self._score)

    def score(self, column: int, earlier: int) -> float:
        return self._scores(column, earlier & self.reaches[column])

    def uses(self, column: int, earlier: int) -> int:
        return self._objective.choice(column, earlier).uses

    def _score(self, column: int, earlier: int) -> float:
        score, _, uses = self._objective.choice(column, earlier)
        return score - sum(
            loss if bit & uses else loss * SMALL  # with no link, it only breaks ties
            for bit, loss in self._losses[column]
            if bit & earlier
        )

"""Lags as distances in time: a week in daily rows, or the day before where days are missing."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from rrcd_sql.model.paths import Dependency, Path, Term
from rrcd_sql.model.schema import Column, Kind
from rrcd_sql.model.summaries import Summary
from rrcd_sql.model.windows import EARLIER, PREVIOUS, Window
from rrcd_sql.samples.bases import lines
from rrcd_sql.samples.sample import Sample
from rrcd_sql.stats.absorbing import Levels, renumbered
from rrcd_sql.stats.arrays import Floats, Integers
from rrcd_sql.stats.conventions import ENOUGH, FEWEST, FITTED_ROWS, NOTABLE
from rrcd_sql.stats.delays import clear_delays, fading


def delayed_causes(sample: Sample, path: Path, effects: Collection[Column]) -> Iterator[Dependency]:
    """Those at the path's end that clearly act after two periods or more."""
    causes, effects = _ends(sample, path, effects)
    if causes and effects and (grid := _Grid(sample, path)).periods >= FEWEST:
        series = grid.of(causes, path.from_owner.reverse()), grid.of(effects, path.to_owner)
        for cause, effect, delay in clear_delays(*series):
            if delay > 1 and causes[cause] != effects[effect]:
                yield Dependency(_lag(sample, path, causes[cause], delay), effects[effect])


def last_period_causes(
    sample: Sample, path: Path, effects: Collection[Column]
) -> Iterator[tuple[Dependency, Dependency]]:
    """Where the previous row acts only if no gap follows it, the last period takes its place."""
    causes, effects = _ends(sample, path, effects)
    if not (causes and effects) or sample.spacing(path) < (1 + NOTABLE) * sample.period(path):
        return
    sample, rows = sample.at_most(FITTED_ROWS), Term.rows_in(path)
    is_next = sample.numbers(rows.within(Window.lag(1, sample.period(path)))) > 0
    is_later = ~is_next & (sample.numbers(rows.within(EARLIER)) > 0)
    if is_later.sum() >= max(NOTABLE * len(is_later), ENOUGH) and is_next.sum() >= ENOUGH:
        previous = [Term(path, cause.name).within(PREVIOUS) for cause in causes]
        x, y = (
            np.array([lines(sample.cells(term))[-1] for term in terms], float)
            for terms in (previous, map(Term.own, effects))
        )
        owners = Levels(
            [renumbered(sample.planner.parent_items(path.to_owner))] * bool(path.steps),
            np.ones(len(is_next)),
        )
        for cause, effect in fading(owners.removed(x), owners.removed(y), is_next, is_later):
            if causes[cause] != effects[effect]:
                terms = previous[cause], _lag(sample, path, causes[cause], 1)
                yield Dependency(terms[0], effects[effect]), Dependency(terms[1], effects[effect])


def _ends(
    sample: Sample, path: Path, effects: Collection[Column]
) -> tuple[list[Column], list[Column]]:
    """The numbers and flags at the path's end and at its base, if those are series of one owner."""
    if path.to_owner.to_many or not sample.is_series(path):
        return [], []
    clocks = {clock.column for clock in sample.clocks.values()}

    def numbers(table: str) -> list[Column]:
        kinds = sample.schema.table(table).attributes
        every = (
            Column(table, name) for name in kinds if kinds[name] in (Kind.NUMBER, Kind.BOOLEAN)
        )
        return [column for column in every if column not in clocks]

    return numbers(path.end), [column for column in numbers(path.base) if column in effects]


def _lag(sample: Sample, path: Path, column: Column, periods: int) -> Term:
    return Term(path, column.name, Summary.MEAN, Window.lag(periods, sample.period(path)))


class _Grid:
    """The last periods of a seeded sample of the owners: enough cells to show a small share."""

    def __init__(self, sample: Sample, path: Path) -> None:
        self._sample, self._period, self._is_owned = sample, sample.period(path), bool(path.steps)
        self._moments = np.unique(sample.planner.moments(path.base))
        self._moments = self._moments[~np.isnan(self._moments)]
        steps = np.rint(np.diff(self._moments, prepend=self._moments[0]) / self._period)
        self._places = np.cumsum(steps).astype(int)
        self.periods = min(int(self._places[-1]) + 1, FITTED_ROWS)
        owners = np.unique(self._owners(path.to_owner))
        count = min(len(owners), max(FITTED_ROWS // self.periods, ENOUGH))
        random = np.random.default_rng(sample.planner.seed)
        self._chosen = np.sort(random.choice(owners, count, replace=False))

    def of(self, columns: list[Column], up: Path) -> Floats:
        """Each column's mean in each cell. `up` leads from its table to the owners."""
        owners, moments = self._owners(up), self._sample.planner.moments(up.base)
        last = np.maximum(np.searchsorted(self._moments, moments, "right") - 1, 0)
        places = self._places[last] + np.floor((moments - self._moments[last]) / self._period)
        places -= self._places[-1] + 1 - self.periods
        rows = np.flatnonzero(
            np.isin(owners, self._chosen) & (places >= 0) & (places < self.periods)
        )
        cells = np.searchsorted(self._chosen, owners[rows]) * self.periods + places[rows].astype(
            int
        )
        means = np.full((len(columns), len(self._chosen) * self.periods), np.nan)
        for mean, column in zip(means, columns, strict=True):
            values = self._sample.cells(Term.own(column)).take(rows)
            counts = np.bincount(cells, values.known, len(mean))
            np.divide(
                np.bincount(cells, lines(values)[-1], len(mean)), counts, mean, where=counts > 0
            )
        return means.reshape(len(columns), len(self._chosen), self.periods)

    def _owners(self, up: Path) -> Integers:
        items = self._sample.planner.parent_items(up)
        return items if self._is_owned else np.zeros_like(items)

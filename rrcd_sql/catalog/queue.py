"""The service's queue: the catalog's runs on the sources that one server offers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sqlalchemy import and_, func, or_, select

from rrcd_sql.catalog.attempt import Attempt, assign
from rrcd_sql.catalog.holders import held_by_this_process
from rrcd_sql.catalog.store import Catalog, StateError, end
from rrcd_sql.catalog.summary import RunSummary
from rrcd_sql.catalog.tables import Run, State
from rrcd_sql.errors import RrcdError


class QueueFullError(RrcdError):
    """As many runs wait as the operator allows."""


class Queue:
    """`sources` maps each served name to the source's label. Other runs do not exist for it."""

    def __init__(self, catalog: Catalog, sources: Mapping[str, str], capacity: int) -> None:
        self.catalog = catalog
        self.capacity = capacity
        self._sources = sources
        pairs = (and_(Run.served_as == name, Run.source == sources[name]) for name in sources)
        self._served = or_(*pairs)
        self._waiting = and_(self._served, Run.state == State.QUEUED)

    def add(self, name: str, settings: dict[str, Any]) -> RunSummary:
        run = Run(state=State.QUEUED, served_as=name, source=self._sources[name], settings=settings)
        with self.catalog.session(writing=True) as session:
            waiting = session.scalars(select(func.count(Run.id)).where(self._waiting)).one()
            if waiting >= self.capacity:
                raise QueueFullError(
                    f"The queue is full, with {waiting} waiting.", "Try later, or cancel a run."
                )
            session.add(run)
        return self._summaries([run])[0]

    def take(self) -> tuple[Run, Attempt] | None:
        """Hold the run that has waited longest. No two servers get the same."""
        if not self.catalog.runs(self._waiting, limit=1):  # spares an idle catalog the write lock
            return None
        with self.catalog.session(writing=True) as session:
            run = session.scalar(select(Run).where(self._waiting).order_by(Run.id).limit(1))
            if run is None:
                return None
            assign(run, held := held_by_this_process())
        return run, Attempt(self.catalog, run.id, held["claim"])

    def cancel(self, run_id: int) -> RunSummary:
        """Whichever server holds the run sees that its claim has gone, and stops the work."""
        self.catalog.run(run_id, self._served)
        with self.catalog.session(writing=True) as session:
            run = session.get_one(Run, run_id)
            if run.state in (State.QUEUED, State.RUNNING):
                end(session, run, State.CANCELLED)
            elif run.state != State.CANCELLED:
                raise StateError(f"Run {run_id} has already ended: its state is {run.state}.")
        return self.run(run_id)

    def runs(self, limit: int, before: int | None = None) -> list[RunSummary]:
        older = [] if before is None else [Run.id < before]
        return self._summaries(self.catalog.runs(self._served, *older, limit=limit))

    def run(self, run_id: int) -> RunSummary:
        return self._summaries([self.catalog.run(run_id, self._served)])[0]

    def result(self, run_id: int) -> dict[str, Any]:
        run = self.catalog.run(run_id, self._served)
        return self.catalog.result(run_id) | {"source": run.served_as}

    def _summaries(self, runs: list[Run]) -> list[RunSummary]:
        """Clients know a source by its name alone."""
        pairs = zip(runs, self.catalog.summaries(runs), strict=True)
        return [summary.model_copy(update={"source": run.served_as}) for run, summary in pairs]

"""Record a discovery in the catalog, and pick up one that was interrupted."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs
from sqlalchemy import URL, make_url

from rrcd_sql.catalog import Attempt, Catalog, Inputs, Run, State
from rrcd_sql.catalog.attempt import is_interruption
from rrcd_sql.catalog.inputs import digest
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.knowledge import Knowledge
from rrcd_sql.model.record import Record
from rrcd_sql.redaction import holds_password

if TYPE_CHECKING:
    from rrcd_sql.model.journal import Journal
    from rrcd_sql.model.schema import Table
    from rrcd_sql.sources import Source

logger = logging.getLogger("rrcd_sql")

_continued: ContextVar[Run | Attempt | None] = ContextVar("continued", default=None)


def recorded(
    catalog: bool | str | Path,
    source: Source,
    config: str | Path | None,
    settings: dict[str, Any],
    run: Callable[[Journal | None], Record],
) -> Record:
    """Call `run` and record it. Trouble with the catalog costs a warning, never the result."""
    continued = _continued.get()
    if isinstance(continued, Attempt):
        continued.load(_inputs(source, config, settings))
        record = run(continued)
        continued.finish(record)
        return record
    with ExitStack() as stack:
        attempt = None
        with _warning_instead("This run will not be recorded.", unless=continued is not None):
            opened = stack.enter_context(open_catalog(catalog, apart_from=[source.label]))
            inputs = _inputs(source, config, settings)
            earlier = _checked(continued, inputs) if continued else _resumable(opened, inputs)
            attempt = stack.enter_context(Attempt.begin(opened, inputs, earlier))
            if earlier and earlier.id == attempt.run_id:
                steps = attempt.load(inputs)
                logger.info("Resuming run %d, with %s steps done.", earlier.id, f"{steps:,}")
        record = run(attempt)
        if attempt:
            with _warning_instead("The result was not recorded."):
                attempt.finish(record)
                logger.info("Recorded as run %d.", attempt.run_id)
        return record


@contextmanager
def continuing(target: Run | Attempt) -> Iterator[None]:
    """Make the recorded discovery in this block go on with a certain run.

    An interrupted `Run` is refused if its inputs have changed. An `Attempt` is already held by
    the caller, and starts afresh if they have.
    """
    token = _continued.set(target)
    try:
        yield
    finally:
        _continued.reset(token)


def open_catalog(where: bool | str | Path = True, apart_from: Sequence[str] = ()) -> Catalog:
    """True means RRCD_CATALOG, or else the user's own. `apart_from` labels the sources in use."""
    if where is True:
        default = platformdirs.user_data_path("rrcd-sql", appauthor=False) / "catalog.sqlite"
        where = os.environ.get("RRCD_CATALOG") or default
    url, name = _locate(str(where))
    if any(_is_same_database(url, label) for label in apart_from):
        raise RrcdError(
            f"The catalog {name} is the database being analysed, which is only ever read.",
            "Point RRCD_CATALOG at another.",
        )
    return Catalog(url, name)


def arguments_to_resume(run: Run, source: str) -> dict[str, Any]:
    """What `discover` was called with, for a run that can be resumed."""
    from rrcd_sql.sources.config import config_for
    from rrcd_sql.sources.loaders import CONNECTION_LABEL, FRAMES_LABEL

    if run.state != State.INTERRUPTED:
        raise RrcdError(f"Run {run.id} is not interrupted: its state is {run.state}.")
    if run.has_custom_test:
        raise RrcdError(f"Run {run.id} used a custom test.", "Start it afresh from Python.")
    if source in (CONNECTION_LABEL, FRAMES_LABEL):
        raise RrcdError(f"Run {run.id} read {source}.", "Make the same call again in Python.")
    knowledge = dict(run.settings["knowledge"])
    if config_for(source, run.config).knowledge.tiers:  # they may be given in one place only
        knowledge.pop("tiers", None)
    return run.settings | {"knowledge": Knowledge(**knowledge)}


def full_label(label: str) -> str:
    """What the catalog calls a source: a path must not depend on the current folder."""
    return str(Path(label).resolve()) if "://" not in label and Path(label).exists() else label


def _locate(text: str) -> tuple[URL, str]:
    if re.match(r"[\w+]{2,}:/", text) or holds_password(text):
        from rrcd_sql.sources.loaders.servers.urls import parse_url, without_password

        url = parse_url(text)
        if url.get_backend_name() == "postgresql":
            return url, without_password(url)
        if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
            raise RrcdError(
                f"A catalog cannot be kept in {without_password(url)}.",
                "Give a file's path or a PostgreSQL URL.",
            )
        text = str(url.database)
    path = str(Path(text).expanduser().absolute())
    return URL.create("sqlite", database=path), path


def _is_same_database(url: URL, label: str) -> bool:
    """An alias that slips through is still refused, for holding tables that are not ours."""

    def address(url: URL) -> tuple[object, ...]:
        is_local = url.host in (None, "localhost", "127.0.0.1", "::1")
        return is_local or url.host, url.port or 5432, url.database or url.username

    if url.get_backend_name() == "postgresql":
        return label.startswith("postgresql://") and address(make_url(label)) == address(url)
    try:
        return Path(str(url.database)).samefile(label)
    except OSError:
        return False


def _resumable(catalog: Catalog, inputs: Inputs) -> Run | None:
    same_source = Run.source == inputs.source, Run.served_as.is_(None)
    for run in catalog.runs(*same_source, Run.state == State.INTERRUPTED):
        if not inputs.changes_since(run):
            return run
    for last in catalog.runs(*same_source, limit=1):
        if last.state == State.INTERRUPTED:
            changes = "; ".join(inputs.changes_since(last))
            logger.info("Starting afresh, not resuming run %d: %s.", last.id, changes)
    return None


def _checked(run: Run, inputs: Inputs) -> Run:
    changes = inputs.changes_since(run)
    if changes and inputs.is_of_another_release(run):
        # It read its source by other rules, so its fingerprint cannot tell if the data has changed.
        logger.info("Run %d was begun by another release, so it starts afresh.", run.id)
    elif changes:
        raise RrcdError(
            f"Cannot resume run {run.id}: {'; '.join(changes)}.",
            "Start afresh with `rrcd discover`.",
        )
    return run


def _inputs(source: Source, config: str | Path | None, settings: dict[str, Any]) -> Inputs:
    schema = source.schema
    tables = [
        (t.name, t.key, t.attributes, t.columns, t.clock and t.clock[:2]) for t in schema.tables
    ]
    return Inputs(
        source=full_label(source.label),
        config=None if config is None else str(Path(config).expanduser().resolve()),
        settings=settings,
        version=version("rrcd-sql"),
        schema=digest([tables, schema.foreign_keys]),
        tables={table.name: _rows_digest(source, table) for table in schema.tables},
    )


def _rows_digest(source: Source, table: Table) -> str:
    """A sum of the rows' hashes, which their order cannot change."""
    from rrcd_sql.engines import quoted

    names = set(table.columns)
    for key in source.schema.foreign_keys:
        names.update(key.columns if key.table == table.name else ())
        names.update(key.parent_columns if key.parent == table.name else ())
    # Spark's hash skips a NULL, so it would miss a value that moves to the next column.
    cells = ", ".join(f"{quoted(name)}, {quoted(name)} IS NULL" for name in sorted(names)) or "0"
    totals = source.engine.run(
        f"SELECT count(*) AS size, CAST(sum(hash(hash({cells}))) AS VARCHAR) AS total "
        f"FROM {source.engine.relation(table.name)}"
    )
    return digest(totals.to_pylist())


@contextmanager
def _warning_instead(consequence: str, *, unless: bool = False) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if unless or is_interruption(error):
            raise
        reason = error if isinstance(error, RrcdError) else f"{type(error).__name__}."
        logger.warning("%s %s", consequence, reason)

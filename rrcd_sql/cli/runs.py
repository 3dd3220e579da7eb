"""`rrcd runs`: look at the runs in the catalog, finish them, or delete them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option, Typer

import rrcd_sql
from rrcd_sql.cli import console, options
from rrcd_sql.cli.output import Outputs, answer, show
from rrcd_sql.files import Input, check_target

if TYPE_CHECKING:
    from rrcd_sql.catalog import Catalog
    from rrcd_sql.catalog.summary import RunSummary

app = Typer()

RunId = Annotated[int, Argument(metavar="ID", help="A run's number in the list.")]
Limit = Annotated[int | None, Option(metavar="N", min=1, help="Only the newest N.")]


@app.callback(invoke_without_command=True)
def runs(context: Context, json: options.JsonOption = None, limit: Limit = None) -> None:
    """List, show, compare, export, resume and delete recorded runs.

    Alone, it lists them. RRCD_CATALOG names the catalog, as a file or a PostgreSQL URL.

    \b
    Example:
      rrcd runs --json -
    """
    if context.invoked_subcommand is None:
        list_runs(json, limit)
    elif json or limit:
        context.fail(f"Put the options after `{context.invoked_subcommand}`.")


@app.command("list")
def list_runs(json: options.JsonOption = None, limit: Limit = None) -> None:
    """List the runs, the newest first.

    \b
    Example:
      rrcd runs list --limit 10
    """
    with _catalog() as catalog:
        found = catalog.summaries(catalog.runs()[:limit])
        spared = {catalog.name, *(run.source for run in found)}
    text = _table(found) if found else f"There are no runs in {catalog.name}."
    answer(text, [run.model_dump(mode="json") for run in found], json, *spared)


@app.command("show")
def show_run(
    run_id: RunId,
    json: options.JsonOption = None,
    report: options.ReportOption = None,
    whole: options.AllOption = False,
) -> None:
    """Show a run's result, or how far it has come.

    \b
    Example:
      rrcd runs show 1
    """
    with _catalog() as catalog:
        outputs = Outputs(json, report, [], *_read_by_runs(catalog, run_id))
        (run,) = catalog.summaries([catalog.run(run_id)])
        if json != "-":
            show(console.printable(_description(run)))
        if run.state == "done" or json or report:
            outputs.write(rrcd_sql.Result.from_dict(catalog.result(run_id)), whole=whole)


@app.command()
def compare(
    before: Annotated[int, Argument(metavar="BEFORE", help="A run's number.")],
    after: Annotated[int, Argument(metavar="AFTER", help="The run to compare with it.")],
    json: options.JsonOption = None,
) -> None:
    """List the dependencies added, lost and turned between two runs.

    \b
    Example:
      rrcd runs compare 1 2
    """
    with _catalog() as catalog:
        old, new = (rrcd_sql.Result.from_dict(catalog.result(n)) for n in (before, after))
        same_data = catalog.run(before).fingerprint == catalog.run(after).fingerprint
        spared = _read_by_runs(catalog, before, after)
    changes = old.compare(new)
    data = f"The runs read {'the same' if same_data else 'different'} data."
    answer(f"{changes}\n\n{data}", changes.to_dict() | {"same_data": same_data}, json, *spared)


@app.command()
def export(
    run_id: RunId,
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help=".html, .json, .svg, .png, .dot, .mmd or .csv")
    ],
) -> None:
    """Write a run's report, picture or data. It needs no access to the source.

    \b
    Example:
      rrcd runs export 1 report.html model.svg
    """
    with _catalog() as catalog:
        result = rrcd_sql.Result.from_dict(catalog.result(run_id))
        spared = _read_by_runs(catalog, run_id)
    for file in files:
        check_target(file, *spared)
        result.save(file)
        console.say(f"Wrote {file}.")


@app.command()
@options.with_connection
def resume(
    connection: options.Connection,
    run_id: RunId,
    source: Annotated[
        str | None,
        Option("--source", metavar="SOURCE", help="Its new place, or its URL with the password."),
    ] = None,
    json: options.JsonOption = None,
    report: options.ReportOption = None,
) -> None:
    """Finish an interrupted run, unless its data has changed.

    \b
    Example:
      rrcd runs resume 3 --report company.html
    """
    from rrcd_sql.runs import arguments_to_resume, continuing

    with _catalog() as catalog:
        run = catalog.run(run_id)
    source = source or run.source
    arguments = arguments_to_resume(run, source)
    outputs = Outputs(json, report, [], source, run.config, catalog.name)
    with (
        connection.open(source, run.config) as database,
        console.progress() as progress,
        continuing(run),
    ):
        result = database.discover(**arguments, catalog=True, progress=progress)
    outputs.write(result)


@app.command()
def delete(
    run_ids: Annotated[list[int], Argument(metavar="ID...", help="The runs' numbers.")],
) -> None:
    """Delete runs for good, with their results and saved work.

    \b
    Example:
      rrcd runs delete 1 2
    """
    with _catalog() as catalog:
        catalog.delete(run_ids)
    for run_id in sorted(set(run_ids)):
        console.say(f"Deleted run {run_id}.")


def _catalog() -> Catalog:
    from rrcd_sql.runs import open_catalog

    return open_catalog()


def _read_by_runs(catalog: Catalog, *run_ids: int) -> list[Input]:
    found = map(catalog.run, run_ids)
    return [catalog.name, *(place for run in found for place in (run.source, run.config))]


def _table(found: list[RunSummary]) -> str:
    rows = [("run", "state", "created", "took", "method", "hops", "found", "source")]
    rows += [
        (
            str(run.id),
            run.state,
            f"{run.created_at.astimezone():%Y-%m-%d %H:%M}",
            _duration(run),
            str(run.settings["method"]),
            str(run.settings["max_hops"]),
            _found(run),
            run.source,
        )
        for run in found
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _description(run: RunSummary) -> str:
    chosen = (f"{name} {value}" for name, value in run.settings.items() if value not in (None, {}))
    facts = {
        "run": run.id,
        "state": run.state,
        "source": run.source,
        "created": f"{run.created_at.astimezone():%Y-%m-%d %H:%M:%S %Z}",
        "took": _duration(run),
        "settings": ", ".join(chosen),
        "fingerprint": run.fingerprint,
        "version": run.version,
        "doing": run.progress and run.progress.doing,
        "error": run.error,
        "next": run.state == "interrupted" and f"rrcd runs resume {run.id}",
    }
    return "".join(f"{label:<13}{fact}\n" for label, fact in facts.items() if fact)


def _found(run: RunSummary) -> str:
    lagged = f" + {run.lagged_dependencies} lagged" if run.lagged_dependencies else ""
    return "" if run.dependencies is None else f"{run.dependencies}{lagged}"


def _duration(run: RunSummary) -> str:
    if run.started_at is None or run.finished_at is None:
        return ""
    seconds = (run.finished_at - run.started_at).total_seconds()
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"

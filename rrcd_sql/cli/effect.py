from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rrcd_sql
from rrcd_sql.cli import console, options, output
from rrcd_sql.files import check_targets
from rrcd_sql.report.formats import ending_of


@options.with_connection
def effect(
    connection: options.Connection,
    source: options.SourceArgument,
    cause: Annotated[str, Argument(metavar="CAUSE", help="The column to change: table.column.")],
    outcome: Annotated[str, Argument(metavar="OUTCOME", help="The column whose mean you want.")],
    by: Annotated[float | None, Option(metavar="X", help="Add X to the cause.")] = None,
    percent: Annotated[float | None, Option(metavar="X", help="Raise it by X percent.")] = None,
    to: Annotated[str | None, Option(metavar="A", help="Set it to A.")] = None,
    instead_of: Annotated[
        str | None, Option(metavar="B", help="Compare A with B, not with the data as it is.")
    ] = None,
    where: Annotated[
        str | None, Option(metavar="SQL", help="Change only the rows that meet this condition.")
    ] = None,
    level: Annotated[
        str | None, Option(metavar="L", help="If the outcome is a category, the level to count.")
    ] = None,
    per: Annotated[
        str | None, Option(metavar="COLUMN", help="Also give the effect within each level of this.")
    ] = None,
    design: Annotated[
        str | None,
        Option(
            metavar="D",
            help="adjustment, panel, rollout, synthetic, interrupted or threshold. By default it "
            "is recognised from the tables.",
        ),
    ] = None,
    instrument: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Moves the cause, and nothing else. May be repeated."),
    ] = None,
    threshold: Annotated[
        tuple[str, str] | None,
        Option(metavar="COLUMN CUTOFF", help="From this cutoff on, the cause is likelier."),
    ] = None,
    result: Annotated[
        Path | None, Option(metavar="FILE", help="Use this result JSON, and do not discover.")
    ] = None,
    config: options.ConfigOption = None,
    json: options.JsonOption = None,
    report: options.ReportOption = None,
    rows: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write each row's own effect to this .csv or .parquet file."),
    ] = None,
) -> None:
    """Estimate how much one column would move if you changed another.

    \b
    Example:
      rrcd effect sample_dbs/company employee.competence product.success --by 0.1
    """
    from rrcd_sql.report.effect_text import effect_text, other_warnings
    from rrcd_sql.report.flattened import check_table_target, write_table

    if report:
        ending_of(report, (".html",))
    if rows:
        check_table_target(rows)
    targets = (report, rows, Path(json) if json and json != "-" else None)
    check_targets(filter(None, targets), source, config, result)
    stored = rrcd_sql.Result.load(result) if result else None
    with connection.open(source, config) as database, console.progress() as progress:
        found = database.effect(
            cause,
            outcome,
            by=by,
            percent=percent,
            to=to,
            instead_of=instead_of,
            where=where,
            level=level,
            per=per,
            design=design,
            instrument=instrument,
            threshold=threshold,
            result=stored,
            progress=progress,
        )
    for warning in found.warnings if json == "-" else other_warnings(found._record):
        console.warn(warning)
    output.answer(effect_text(found._record, warnings=False), found.to_dict(), json)
    if report:
        found.save(report)
        console.say(f"Wrote {report}.")
    if rows:
        write_table(found.to_frame(), rows)
        console.say(f"Wrote {rows}.")

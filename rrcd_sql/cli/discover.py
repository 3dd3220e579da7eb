from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

import rrcd_sql
from rrcd_sql.cli import console, options
from rrcd_sql.cli.output import Outputs


@options.with_connection
def discover(
    connection: options.Connection,
    source: options.SourceArgument,
    max_hops: options.MaxHopsOption = None,
    max_parent_hops: Annotated[
        int | None, Option(metavar="N", help="The most joins along keys that lead only to parents.")
    ] = None,
    target: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Look only for what drives this column; may be repeated."),
    ] = None,
    method: Annotated[
        str | None, Option(metavar="M", help="ordered (the default), or the paper's rrcd or rpcd.")
    ] = None,
    test: options.TestOption = None,
    alpha: Annotated[
        float | None, Option(metavar="A", help="The significance level (0.05 by default).")
    ] = None,
    min_strength: Annotated[
        float | None,
        Option(metavar="S", help="Show only causes that explain this share (ordered: 0.01)."),
    ] = None,
    time: options.TimeOption = None,
    cues: options.CuesOption = None,
    stability: Annotated[
        int | None, Option(metavar="N", help="Repeat on N subsamples, and count what comes back.")
    ] = None,
    seed: options.SeedOption = None,
    config: options.ConfigOption = None,
    whole: options.AllOption = False,
    json: options.JsonOption = None,
    report: options.ReportOption = None,
    export: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Write .svg, .png, .dot, .mmd or .csv; may be repeated."),
    ] = None,
    record: Annotated[bool, Option(help="Keep the run in the catalog.")] = True,
    max_rows: options.MaxRowsOption = None,
    adjacencies: Annotated[
        Path | None,
        Option(metavar="FILE", help="Paper's methods: only orient the links of this result JSON."),
    ] = None,
    order_independent: Annotated[
        bool | None, Option(help="Paper's methods: remove links only between rounds of tests.")
    ] = None,
    aggregation: Annotated[
        str | None, Option(metavar="F", help="Paper's methods: mean, median, mode or none.")
    ] = None,
    detect_weak: Annotated[
        bool | None, Option(help="Paper's methods: discard votes from tests that are too weak.")
    ] = None,
    separating_sets: Annotated[
        str | None, Option(metavar="RULE", help="Paper's methods: minimal or first.")
    ] = None,
    vote_rule: Annotated[
        str | None, Option(metavar="RULE", help="Paper's methods: majority, unanimous or first.")
    ] = None,
    max_given: Annotated[
        int | None, Option(metavar="N", help="Paper's methods: the largest separating set (3).")
    ] = None,
) -> None:
    """Learn which columns cause which.

    \b
    Example:
      rrcd discover sample_dbs/company --max-hops 4 --report company.html
    """
    outputs = Outputs(json, report, export or [], source, config)
    with connection.open(source, config) as database, console.progress() as progress:
        result = database.discover(
            max_hops=max_hops,
            target=target,
            method=method,
            test=test,
            seed=seed,
            alpha=alpha,
            min_strength=min_strength,
            time=time,
            cues=cues,
            max_parent_hops=max_parent_hops,
            stability=stability,
            max_rows=max_rows,
            adjacencies=rrcd_sql.Result.load(adjacencies) if adjacencies else None,
            order_independent=order_independent,
            aggregation=aggregation,
            detect_weak=detect_weak,
            separating_sets=separating_sets,
            vote_rule=vote_rule,
            max_given=max_given,
            catalog=record,
            progress=progress,
        )
    outputs.write(result, whole=whole)

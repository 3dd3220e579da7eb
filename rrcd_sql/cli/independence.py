from __future__ import annotations

from typing import Annotated

from typer import Argument, Option

from rrcd_sql.cli import console, options


@options.with_connection
def independence(
    connection: options.Connection,
    source: options.SourceArgument,
    u: Annotated[str, Argument(metavar="U", help="A variable: the supposed cause.")],
    v: Annotated[str, Argument(metavar="V", help="A variable with the same base table.")],
    given: Annotated[
        list[str] | None, Option(metavar="W", help="A variable to hold fixed; may be repeated.")
    ] = None,
    test: options.TestOption = None,
    counts: Annotated[bool, Option(help="Also hold fixed how many neighbours a row has.")] = True,
    shared_effects: Annotated[bool, Option(help="Allow for rows that share a neighbour.")] = True,
    seed: options.SeedOption = None,
    config: options.ConfigOption = None,
    max_rows: options.MaxRowsOption = None,
) -> None:
    """Test whether two variables are independent, given others.

    \b
    Example:
      rrcd test sample_dbs/company '[product, develops, employee].competence' product.success
    """
    with connection.open(source, config) as database:
        result = database.test(
            u,
            v,
            given or (),
            test=test,
            counts=counts,
            shared_effects=shared_effects,
            seed=seed,
            max_rows=max_rows,
        )
    for warning in (*database.warnings, *result.warnings):
        console.warn(warning)
    print(f"p-value    {result.p_value:.3g}")
    print(f"statistic  {result.statistic:.4g}")
    print(f"rows       {result.rows:,}")
    if result.groups is not None and result.strength is not None:
        print(f"groups     {result.groups:,.0f}")
        print(f"strength   {result.strength:.1%}")
    print("A small p-value is evidence that they are related; a large one does not prove them not.")

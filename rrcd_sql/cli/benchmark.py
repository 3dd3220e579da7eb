"""`rrcd benchmark`: measure accuracy, calibration and speed, on real and simulated data."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rrcd_sql.cli.options import JsonOption
from rrcd_sql.cli.output import answer
from rrcd_sql.errors import RrcdError
from rrcd_sql.files import check_target

if TYPE_CHECKING:
    from rrcd_sql.benchmark.tables import Experiment

app = typer.Typer(
    help="Measure accuracy, calibration and speed, on real and simulated data.\n\n"
    "Stop a run with Ctrl-C at any time; the same command continues it.\n\n"
    "Example: rrcd benchmark accuracy --count 20",
    no_args_is_help=True,
)

Models = Annotated[
    Path | None, typer.Option(help="A JSON list of models. Without it, models are drawn at random.")
]
First = Annotated[int, typer.Option(min=0, help="How many models to pass over.")]
Count = Annotated[int, typer.Option(min=1, max=10_000, help="How many models to use, at most.")]
Sizes = Annotated[
    list[int] | None, typer.Option(min=20, help="Rows in each entity table. May be repeated.")
]
Mechanisms = Annotated[
    list[str] | None, typer.Option(help="As for rrcd simulate, or all. May be repeated.")
]
Test = Annotated[str, typer.Option(help="The test of independence: fast or sdcit.")]
Seed = Annotated[int, typer.Option(min=0, help="Chooses the models and the data.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes to use; by default, one a core.")]
Minutes = Annotated[
    float | None,
    typer.Option(min=0, help="Start nothing after this long, and report what is done."),
]


@app.command()
def paper(
    only: Annotated[
        list[str] | None, typer.Option(help="adjacencies, tests or orientation. May be repeated.")
    ] = None,
    test: Test = "fast",
    size: Sizes = None,
    models: Models = None,
    first: First = 0,
    count: Count = 300,
    seed: Seed = 0,
    jobs: Jobs = None,
    minutes: Minutes = None,
    json: JsonOption = None,
) -> None:
    """Run the paper's experiments, at sizes 200 to 500 unless told otherwise.

    Example: rrcd benchmark paper --only adjacencies --test sdcit --size 200 --minutes 60
    """
    from rrcd_sql.benchmark.cases import cases, choose_models
    from rrcd_sql.benchmark.paper import paper

    chosen = choose_models(models, first, count, seed)
    databases = cases(chosen, size or [200, 300, 400, 500], ["paper"], seed)
    _report(paper(databases, only or [], test), jobs, minutes, json, models)


@app.command()
def accuracy(
    method: Annotated[
        list[str] | None, typer.Option(help="ordered (the default), rrcd or rpcd. May be repeated.")
    ] = None,
    test: Test = "fast",
    mechanism: Mechanisms = None,
    size: Sizes = None,
    models: Models = None,
    first: First = 0,
    count: Count = 300,
    seed: Seed = 0,
    jobs: Jobs = None,
    minutes: Minutes = None,
    json: JsonOption = None,
) -> None:
    """Score whole runs against the truth; by default on the paper's mechanism at size 500.

    Example: rrcd benchmark accuracy --method ordered --method rrcd --mechanism all --count 50
    """
    from rrcd_sql.benchmark.accuracy import accuracy
    from rrcd_sql.benchmark.cases import cases, choose_models

    chosen = choose_models(models, first, count, seed)
    databases = cases(chosen, size or [500], mechanism or ["paper"], seed)
    methods = list(dict.fromkeys(method or ["ordered"]))
    _report(accuracy(databases, methods, test), jobs, minutes, json, models)


@app.command()
def studies(
    file: Annotated[Path, typer.Argument(help="A TOML file of studies; see docs/studies.md.")],
    only: Annotated[list[str] | None, typer.Option(help="A study's name. May be repeated.")] = None,
    blind: Annotated[bool, typer.Option("--blind", help="Hide the columns' names.")] = False,
    told: Annotated[bool, typer.Option("--told", help="Give the tiers as knowledge.")] = False,
    each: Annotated[bool, typer.Option("--each", help="Add a row for each study.")] = False,
    method: Annotated[str, typer.Option(help="ordered, rrcd or rpcd.")] = "ordered",
    jobs: Jobs = None,
    minutes: Minutes = None,
    json: JsonOption = None,
) -> None:
    """Count the arrows that point forwards, on real data whose order in time is known.

    Example: rrcd benchmark studies studies.toml --blind
    """
    from rrcd_sql.benchmark.studies import studies

    experiment = studies(file, only or [], method, blind=blind, told=told, each=each)
    _report(experiment, jobs, minutes, json, file)


@app.command()
def calibration(
    test: Test = "fast",
    mechanism: Mechanisms = None,
    size: Sizes = None,
    queries: Annotated[int, typer.Option(min=1, help="Queries of each kind a database.")] = 10,
    models: Models = None,
    first: First = 0,
    count: Count = 120,
    seed: Seed = 0,
    jobs: Jobs = None,
    minutes: Minutes = None,
    json: JsonOption = None,
) -> None:
    """Count a test's false alarms and its power; by default on paper, nonlinear and mixed data.

    Example: rrcd benchmark calibration --mechanism grouped --size 1000
    """
    from rrcd_sql.benchmark.calibration import calibration
    from rrcd_sql.benchmark.cases import cases, choose_models

    chosen = choose_models(models, first, count, seed)
    databases = cases(chosen, size or [500], mechanism or ["paper", "nonlinear", "mixed"], seed)
    _report(calibration(databases, test, queries), jobs, minutes, json, models)


@app.command()
def speed(
    only: Annotated[
        list[str] | None,
        typer.Option(
            help="small, company, huge, wide, broad, tables, events, rollout, test or help. "
            "May be repeated."
        ),
    ] = None,
    scale: Annotated[
        float, typer.Option(min=0, max=2, help="Multiply the large sizes, for a quick look.")
    ] = 1.0,
    plot: Annotated[
        Path | None, typer.Option(help="Draw time against rows in this .svg or .png file.")
    ] = None,
    models: Models = None,
    count: Count = 300,
    seed: Seed = 0,
    json: JsonOption = None,
    source: Annotated[
        list[Path] | None,
        typer.Option(exists=True, help="Time this file or folder instead. May be repeated."),
    ] = None,
    target: Annotated[
        str | None, typer.Option(help="With --source: a column to ask about.")
    ] = None,
) -> None:
    """Measure time and peak memory, from 500 rows a table to ten million.

    Example: rrcd benchmark speed --only company --plot growth.svg
    """
    from rrcd_sql.benchmark.cases import choose_models
    from rrcd_sql.benchmark.speed import draw_growth, speed, speed_on

    if (source and (only or plot)) or (target and not source):
        raise RrcdError("These options do not go together.", "--source takes only --target.")
    if source:
        _report(speed_on(source, target), 1, None, json, *source)
        return
    if plot:
        check_target(plot, models)
        if plot.suffix.lower() not in (".svg", ".png"):
            raise RrcdError(f"Cannot draw {plot}.", "End its name in .svg or .png.")
        if only and "company" not in only:
            raise RrcdError("The plot needs the company model.", "Add --only company.")
    chosen = choose_models(models, 0, count, seed) if not only or "small" in only else []
    results = _report(speed(chosen, only or [], scale, seed), 1, None, json, models)
    if plot:
        draw_growth(results, plot)


@app.command()
def spark(
    size: Sizes = None,
    max_rows: Annotated[int, typer.Option(min=20, help="Rows of each table to sample.")] = 5_000,
    seed: Seed = 0,
    json: JsonOption = None,
) -> None:
    """Measure the Spark driver's memory; by default at 30,000 and 300,000 rows a table.

    Example: rrcd benchmark spark --size 100000 --size 1000000
    """
    from rrcd_sql.benchmark.spark import spark

    _report(spark(size or [30_000, 300_000], max_rows, seed), 1, None, json)


def _report(
    experiment: Experiment,
    jobs: int | None,
    minutes: float | None,
    json: str | None,
    *inputs: Path | None,
) -> list[Any]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from rrcd_sql.benchmark.running import run
    from rrcd_sql.engines.resources import Resources

    if json not in (None, "-"):
        check_target(Path(str(json)), *inputs)
    console = Console(stderr=True, highlight=False, soft_wrap=True)
    bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console)
    bar.disable = not console.is_terminal

    def show(done: int, total: int) -> None:
        if not bar.task_ids:
            bar.add_task("Measuring", total=total, completed=done)
            if done:
                console.print(f"Continuing a run that stopped after {done} of {total} jobs.")
        elif bar.disable and 20 * done // total > 20 * (done - 1) // total:
            console.print(f"{done} of {total} jobs done.")
        bar.update(bar.task_ids[0], completed=done)

    try:
        with bar:
            workers = Resources.of(threads=jobs).threads
            results = run(experiment.jobs, workers=workers, minutes=minutes, progress=show)
    except KeyboardInterrupt:
        console.print("The same command continues the run.")
        raise
    if len(results) < len(experiment.jobs):
        console.print(f"Time is up after {len(results)} jobs. The same command continues.")
    tables = experiment.tabulate(results)
    document = [{"title": table.title, "rows": table.rows} for table in tables]
    answer("\n\n".join(map(str, tables)), document, json)
    return results

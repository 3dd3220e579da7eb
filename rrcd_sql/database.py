"""The public entry point: open a source, then flatten, test and discover."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Self

from threadpoolctl import ThreadpoolController

from rrcd_sql import report
from rrcd_sql.discovery.pipeline import discover, first_draft
from rrcd_sql.discovery.recording import record_of
from rrcd_sql.discovery.single_test import single_test
from rrcd_sql.discovery.study import Study
from rrcd_sql.effect_result import Effect
from rrcd_sql.engines.resources import Resources
from rrcd_sql.errors import RrcdError
from rrcd_sql.files import files_of
from rrcd_sql.independence.fast import TestResult
from rrcd_sql.mechanisms.model import FittedModel, settings_of
from rrcd_sql.model.journal import Journal
from rrcd_sql.model.knowledge import Knowledge
from rrcd_sql.model.notation import read_column, read_variable
from rrcd_sql.model.paths import Term
from rrcd_sql.model.progress import Progress
from rrcd_sql.model.record import Record
from rrcd_sql.model.rules import read_dependency, resolve
from rrcd_sql.model.schema import Schema
from rrcd_sql.model.settings import IndependenceTest, Settings, check_choice
from rrcd_sql.model.terms import as_one_value
from rrcd_sql.planner.flattening import as_frame, flatten
from rrcd_sql.planner.numbering import Numbering
from rrcd_sql.planner.planner import Planner
from rrcd_sql.planner.readable import flatten_sql
from rrcd_sql.questions.answer import answer
from rrcd_sql.questions.naming import with_named_design
from rrcd_sql.questions.question import Request, picked_items, read_question, sample_for
from rrcd_sql.result import Result
from rrcd_sql.sources import Source, config_text, open_source
from rrcd_sql.sources.derive import checked_condition
from rrcd_sql.sources.stand_ins import restated, studied

if TYPE_CHECKING:
    import pandas as pd

SPARK_ROWS = 100_000


def connect(
    source: object,
    config: str | Path | None = None,
    *,
    threads: int | None = None,
    memory_limit: str | int | None = None,
    engine: str = "duckdb",
    spark: object = None,
) -> Database:
    """Open a source, which is only ever read. Use it in a `with` block, or close it.

    source:        a SQLite or DuckDB file, a folder of Parquet or CSV files, a SQLAlchemy URL,
                   a dict of DataFrames or an open DuckDB connection
    config:        a TOML file; by default a folder's own rrcd.toml
    memory_limit:  such as "4GB"; by default half of the machine's memory
    engine, spark: "spark" runs the SQL on the given SparkSession or master URL
    """
    check_choice("engine", engine, ("duckdb", "spark"))
    resources = Resources.of(threads, memory_limit)
    if engine == "spark":
        from rrcd_sql.sources.spark import open_spark_source

        return Database(open_spark_source(source, config, spark), resources, config)
    if spark is not None:
        raise RrcdError("A Spark master or session needs the Spark engine.", "Add --engine spark.")
    return Database(open_source(source, config, resources), resources, config)


class _DrawnSchema(Schema):
    def __repr__(self) -> str:
        return str(self)

    def _repr_svg_(self) -> str:
        return report.schema_svg(self)


class Database:
    """An open source. `connect` makes one."""

    def __init__(self, source: Source, resources: Resources, config: str | Path | None) -> None:
        self._source = source
        self._resources = resources
        self._config = config
        self._files = files_of(source.label, config)
        self._schema = _DrawnSchema(
            **{f.name: getattr(source.schema, f.name) for f in dataclasses.fields(Schema)}
        )
        self._numbering: Numbering | None = Numbering(source.engine, source.schema)
        self._planners: dict[tuple[int, int | None], Planner] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        at: TracebackType | None,
    ) -> None:
        self.close()

    def close(self) -> None:
        self._numbering = None
        self._planners.clear()
        self._source.engine.close()

    @property
    def schema(self) -> Schema:
        """How the source was read. It prints as a summary, and draws itself in a notebook."""
        return self._schema

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was amiss in reading the source, such as keys that point at no row."""
        return self._source.warnings

    def config_text(self) -> str:
        """This reading of the source, as a commented rrcd.toml to edit."""
        return config_text(self._source)

    def flatten(self, variables: Sequence[str]) -> pd.DataFrame:
        """A row for each base item and a column for each variable. Each cell is a list."""
        names = _listed(variables)
        table = flatten(self._read(names), self._planner(), self._source.engine)
        return as_frame(table, len(names)).set_axis(names, axis="columns")

    def sql(self, variables: Sequence[str], *, dialect: str | None = None) -> str:
        """A query that gives the flattened table when run on your own tables.

        `dialect` is duckdb, postgres, mysql, sqlite or spark. By default it is the server's, and
        DuckDB's for files.
        """
        dialect = dialect or self._source.dialect
        return flatten_sql(self._read(variables), self._scaled_schema(), dialect=dialect)

    def parents(self, result: Result, effect: str) -> pd.DataFrame:
        """A column and its causes as plain values, ready for DoWhy or statsmodels."""
        terms = self._with_parents(result, effect)
        table = flatten(terms, self._planner(), self._source.engine, lists=False)
        return as_frame(table, len(terms))

    def parents_sql(self, result: Result, effect: str, *, dialect: str | None = None) -> str:
        """The query behind `parents`, from which to create a view."""
        terms = self._with_parents(result, effect)
        dialect = dialect or self._source.dialect
        return flatten_sql(terms, self._scaled_schema(), dialect=dialect, lists=False)

    def test(
        self,
        u: str,
        v: str,
        given: Sequence[str] = (),
        *,
        test: str | IndependenceTest | None = None,
        counts: bool = True,
        shared_effects: bool = True,
        seed: int | None = None,
        max_rows: int | None = None,
    ) -> TestResult:
        """Test whether two variables are independent, given others. Put the effect second.

        counts:         also condition on how many neighbours each row has
        shared_effects: allow for rows that share a neighbour (the fast test only)
        """
        study = self._study(Settings.of(test=test, seed=seed, max_rows=max_rows))
        named = self._read([u, v, *_listed(given or ())])
        cause, effect, *conditions = studied(named, self.schema)
        with _blas().limit(limits=1):
            return single_test(
                study, cause, effect, conditions, counts=counts, shared_effects=shared_effects
            )

    def discover(
        self,
        max_hops: int | None = None,
        method: str | None = None,
        test: str | IndependenceTest | None = None,
        seed: int | None = None,
        *,
        alpha: float | None = None,
        min_strength: float | None = None,
        knowledge: Knowledge | None = None,
        target: str | Sequence[str] | None = None,
        time: bool | None = None,
        cues: bool | None = None,
        max_parent_hops: int | None = None,
        stability: int | None = None,
        max_rows: int | None = None,
        adjacencies: Result | Iterable[tuple[str, str]] | None = None,
        order_independent: bool | None = None,
        aggregation: str | None = None,
        detect_weak: bool | None = None,
        separating_sets: str | None = None,
        vote_rule: str | None = None,
        max_given: int | None = None,
        catalog: bool | str | Path = False,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> Result:
        """Learn the causal model. None means the default; docs/reference.md lists each setting.

        max_hops:     the most joins between a cause and its effect (2, and 5 to parents of parents)
        method:       "ordered", the paper's "rrcd", or its baseline "rpcd"
        test:         "fast", the paper's "sdcit", or a function of your own
        knowledge:    what you know beforehand, beside what the config says
        target:       a column, or several: look only for what explains them
        time:         False ignores the tables' clocks, and looks for no lagged dependency
        cues:         False takes direction from data, time and knowledge alone, not from names
        catalog:      record the run: True for the default catalog, or its path or URL
        progress:     called with what is being done, how far it is, and out of how much (or 0)

        `adjacencies` and the arguments after it, up to `max_given`, are the paper's switches.
        """
        settings = Settings.of(
            max_hops=max_hops,
            method=method,
            test=test,
            seed=seed,
            alpha=alpha,
            min_strength=min_strength,
            target=self._targets(target),
            time=time,
            cues=cues,
            max_parent_hops=max_parent_hops,
            stability=stability,
            max_rows=max_rows,
            order_independent=order_independent,
            aggregation=aggregation,
            detect_weak=detect_weak,
            separating_sets=separating_sets,
            vote_rule=vote_rule,
            max_given=max_given,
        )
        if not isinstance(knowledge, Knowledge | None):
            raise RrcdError("Cannot read this knowledge.", "Pass a rrcd_sql.Knowledge.")
        stated = (self._source.knowledge, knowledge or Knowledge())
        rules = resolve([restated(part, self.schema) for part in stated], self._scaled_schema())
        if adjacencies is not None and settings.method == "ordered":
            raise RrcdError(
                "Known adjacencies are for the paper's methods.",
                "Choose method 'rrcd' or 'rpcd', or state them as required knowledge.",
            )
        if isinstance(adjacencies, Result):
            adjacencies = [(d.variable, str(d.effect)) for d in adjacencies._record.dependencies]
        known = (
            None if adjacencies is None else [read_dependency(p, self.schema) for p in adjacencies]
        )
        study = dataclasses.replace(
            self._study(settings), rules=rules, adjacencies=known, progress=Progress(progress)
        )
        draft = first_draft(study)

        def run(journal: Journal | None) -> Record:
            tester = dataclasses.replace(study.tester, journal=journal)
            started = dataclasses.replace(draft, study=dataclasses.replace(study, tester=tester))
            with _blas().limit(limits=1):
                record = record_of(discover(started), self._source.dialect)
            warnings = (*self.warnings, *record.warnings)
            return record.model_copy(update={"source": self._source.label, "warnings": warnings})

        if catalog is False:
            return Result(run(None), self._files)
        from rrcd_sql.runs import recorded

        record = recorded(catalog, self._source, self._config, study.describe(), run)
        return Result(record, self._files)

    def effect(
        self,
        cause: str,
        outcome: str,
        *,
        by: float | None = None,
        percent: float | None = None,
        to: object = None,
        instead_of: object = None,
        where: str | None = None,
        level: object = None,
        per: str | None = None,
        design: str | None = None,
        instrument: str | Sequence[str] | None = None,
        threshold: tuple[str, object] | None = None,
        result: Result | None = None,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> Effect:
        """How much the mean of `outcome` would move if `cause` were changed, by every route.

        by, percent:     add an amount or a percentage to the cause
        to, instead_of:  compare two values of it, or one with the data as it is
        where:           a SQL condition on the cause's table; only those rows change
        level:           if the outcome is a category, the level whose share is wanted
        per:             a category within each of whose levels to give the effect too
        design:          "adjustment", "panel", "rollout", "synthetic", "interrupted" or
                         "threshold"; by default it is recognised from the tables
        instrument:      columns that move the cause, and reach the outcome in no other way
        threshold:       a column and a cutoff, from which on the cause is likelier or larger
        result:          a model of this database; without one, that around the two is discovered
        """
        if not isinstance(result, Result | None):
            raise RrcdError("Cannot read this result.", "Pass a Result, or Result.load(path).")
        ends = [read_column(text, self.schema) for text in (cause, outcome)]
        study = self._study(settings_of(result._record) if result else Settings.of())
        request = Request(
            by, percent, to, instead_of, level, where, per, design, instrument, threshold
        )
        sample = sample_for(study.sample, ends[0], ends[1], self._resources)
        question = read_question(sample, ends[0], ends[1], request)
        question = with_named_design(sample, question, request)
        if where is not None:
            relations = {t.name: self._source.engine.relation(t.name) for t in self.schema.tables}
            condition = checked_condition(where, relations)
            items = picked_items(sample, question.cause.table, condition)
            question = dataclasses.replace(question, items=items)
        record = (result or self.discover(target=[cause, outcome], progress=progress))._record
        rules = resolve([restated(self._source.knowledge, self.schema)], study.schema)
        with _blas().limit(limits=1):
            model = FittedModel.of(record, study.sample, study.settings, rules)
            if sample is not study.sample:
                model = dataclasses.replace(model, sample=sample.in_time(model.sample.clocks))
            found = answer(model, question, request, self._source.dialect, Progress(progress))
        labelled = found.record.model_copy(update={"source": self._source.label})
        return Effect(labelled, self._files, found.rows)

    def _targets(self, target: str | Sequence[str] | None) -> tuple[str, ...]:
        named = [Term.own(read_column(text, self.schema)) for text in _listed(target or ())]
        columns = sorted({term.column for term in studied(named, self.schema)})
        for column in columns:
            self.schema.kind(column)
        return tuple(map(str, columns))

    def _read(self, variables: Sequence[str]) -> list[Term]:
        return [read_variable(text, self.schema) for text in _listed(variables)]

    def _scaled_schema(self) -> Schema:
        """With what each clock holds, which only an open source can tell."""
        return self._numbering.schema if self._numbering else self.schema

    def _with_parents(self, result: Result, effect: str) -> list[Term]:
        column = read_column(effect, self.schema)
        terms = [Term.own(column)]
        for found in (*result._record.dependencies, *result._record.lagged_dependencies):
            if found.directed and (found.effect.table, found.effect.column) == column:
                cause = read_variable(found.variable, self.schema)
                terms.append(as_one_value(cause, self.schema, found.aggregate))
        if len(terms) == 1:
            raise RrcdError(
                f"No arrow in the result points at {column}.",
                "Give its undirected dependencies a direction with background knowledge.",
            )
        return list(dict.fromkeys(terms))

    def _study(self, settings: Settings) -> Study:
        if settings.max_rows is None:
            on_spark = self._source.engine.dialect == "spark"
            rows = sum(table.rows for table in self.schema.tables)
            fitting = SPARK_ROWS if on_spark else self._resources.rows_that_fit(rows)
            settings = dataclasses.replace(settings, max_rows=fitting)
        planner = self._planner(settings.seed, settings.max_rows)
        return Study.of(planner, settings, resources=self._resources)

    def _planner(self, seed: int = 0, max_rows: int | None = None) -> Planner:
        """The last planner is kept, with the paths that it has run."""
        if self._numbering is None:
            raise RrcdError("This database has been closed.", "Connect again.")
        if (seed, max_rows) not in self._planners:
            planner = Planner(
                self._numbering,
                sql_memory=self._resources.sql_memory,
                cache_memory=self._resources.path_memory,
                max_rows=max_rows,
                seed=seed,
            )
            self._planners = {(seed, max_rows): planner}
        return self._planners[seed, max_rows]


def _listed(variables: Sequence[str]) -> list[str]:
    return [variables] if isinstance(variables, str) else list(variables)


@cache
def _blas() -> ThreadpoolController:
    """Our threads each take a batch of rows. BLAS threads would fight them, and vary the sums."""
    return ThreadpoolController()

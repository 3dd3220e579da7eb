from contextlib import closing

import pytest

from rrcd_sql.benchmark import paper, paper_tables
from rrcd_sql.benchmark.cases import Case
from rrcd_sql.benchmark.tables import Table
from rrcd_sql.discovery.study import Study
from rrcd_sql.engines.resources import Resources
from rrcd_sql.independence.fast import TestResult
from rrcd_sql.model.settings import Settings
from rrcd_sql.planner.numbering import Numbering
from rrcd_sql.planner.planner import Planner
from rrcd_sql.simulation import company_model
from rrcd_sql.sources import open_source

COMPANY = company_model()


def test_the_experiments_on_the_company_model():
    experiment = paper.paper([Case(COMPANY, 1000)], [], "fast")
    phase_one, saved, tests, orientation = experiment.tabulate([job() for job in experiment.jobs])
    assert [len(table.rows) for table in (phase_one, saved, tests, orientation)] == [4, 1, 6, 4]
    assert min(min(row["precision"], row["recall"]) for row in phase_one.rows) >= 80
    assert tests.rows[-1]["accuracy"] > 75
    assert (orientation.rows[-1]["method"], orientation.rows[-1]["precision"]) == ("rrcd", 100)


def test_a_dependency_that_only_aggregation_sees_counts_as_saved():
    seen = {
        ("mean([product, develops, employee].competence)", "success"),
        ("mean([employee, develops, product].success)", "competence"),
        ("mean([business_unit, funds, product].success)", "budget"),  # not a true dependency
        ("[product, funds, business_unit].budget", "success"),
    }

    def backend(sample, question):
        dependent = (sample.label(question.cause), question.effect.name) in seen
        return TestResult(0.0 if dependent else 1.0, 0.0, 50)

    with Case(COMPANY, 50).saved() as (file, _):
        source = open_source(file, None, Resources.of(threads=1))
        with closing(source.engine):
            planner = Planner(Numbering(source.engine, source.schema))
            study = Study.of(planner, Settings.of(method="rrcd", max_hops=2), backend=backend)
            rows = list(paper.PARTS["adjacencies"](study, COMPANY))
    assert rows[0]["saved"] == {"right": 1, "reverse": 1, "false": 1}
    assert [row["score"]["found"] for row in rows] == [2, 2, 0, 0]


def test_micro_and_macro_averages():
    def result(true, found, right):
        score = {"true": true, "found": found, "right": right}
        variant = {"aggregation": True, "order_independent": False, "size": 200}
        return {"adjacencies": [{**variant, "score": score, "saved": None}]}

    results = [result(2, 1, 1), result(8, 9, 6), result(10, 0, 0)]
    (row,) = paper_tables.tabulate(["adjacencies"], results)[0].rows
    assert (row["models"], row["precision"], row["recall"]) == (3, 70, 35)
    assert (row["macro_precision"], row["macro_recall"]) == pytest.approx((83.3, 41.7))


def test_tests_without_a_verdict_are_counted_apart():
    outcomes = [(True, True), (True, False), (False, False), (False, False), (True, None)]
    result = {"tests": [{"triples": "all", "tests": "CUT", "size": 200, "outcomes": outcomes}]}
    (row,) = paper_tables.tabulate(["tests"], [result])[0].rows
    names = ["accuracy", "colliders", "non_colliders", "no_verdict"]
    assert [row[name] for name in names] == [75, 50, 100, 20]


def test_a_table_prints_as_markdown():
    table = Table("Title", [{"a_b": 1.5, "c": None}, {"a_b": 2, "c": "text"}])
    assert str(table).splitlines() == [
        "Title",
        "",
        "| a b | c    |",
        "| --- | ---- |",
        "| 1.5 | -    |",
        "| 2   | text |",
    ]

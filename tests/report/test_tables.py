import csv
import json
import sqlite3
from contextlib import closing
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

import rrcd_sql
from rrcd_sql import RrcdError
from rrcd_sql.report.flattened import check_table_target, table_text, write_table
from tests.helpers import SAMPLES
from tests.report.records import dependency, result

FRAME = pd.DataFrame(
    {
        "=x": [[1.5, None], [], [float("inf")]],
        "level": [["=a", 'b,"'], ["日本"], ["\x1b[2J"]],
        "day": [[date(2020, 1, 2)], [], []],
        "price": [[Decimal("12345678901234567.89")], [], []],
    },
    index=pd.MultiIndex.from_tuples([("=k", -1), ("m", 2), ("n", 3)], names=["shop", "till"]),
)


def test_parquet_holds_real_lists(tmp_path):
    write_table(FRAME, tmp_path / "table.parquet")
    expected = FRAME.reset_index().to_dict("list")
    assert parquet.read_table(tmp_path / "table.parquet").to_pydict() == expected


def test_parquet_holds_the_largest_unsigned_integers(tmp_path):
    frame = pd.DataFrame({"id": [2**64 - 1], "hash": [[2**64 - 1]]}).set_index("id")
    write_table(frame, tmp_path / "table.parquet")
    read = parquet.read_table(tmp_path / "table.parquet")
    assert read.to_pylist() == [{"id": 2**64 - 1, "hash": [2**64 - 1]}]


def test_csv_holds_strict_json_and_no_formula(tmp_path):
    write_table(FRAME, tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        header, first, _, last = csv.reader(file)
    assert header == ["shop", "till", "'=x", "level", "day", "price"]
    assert first[:2] == ["'=k", "-1"]
    cells = [json.loads(cell, parse_float=Decimal) for cell in first[2:]]
    assert cells == [[1.5, None], ["=a", 'b,"'], ["2020-01-02"], FRAME["price"].iloc[0]]
    assert json.loads(last[2]) == ["inf"]


def test_text_lines_up_and_says_what_it_cuts():
    frame = pd.DataFrame({"a": [["日本"], ["\x1b", None]], "b": [list(range(11)), []]})
    assert table_text(frame.rename_axis("id")).splitlines() == [
        "id  a               b",
        "0   ['日本']        [0, 1, 2, 3, 4, 5, 6, 7, … 3 more]",
        "1   ['\\x1b', NULL]  []",
    ]


@pytest.mark.parametrize(("name", "message"), [("t.xlsx", r"\.parquet or"), ("no/t.csv", "folder")])
def test_a_bad_target_is_refused(name, message, tmp_path):
    with pytest.raises(RrcdError, match=message):
        check_table_target(tmp_path / name)


def test_parents_equal_a_table_built_with_pandas(company):
    read = {path.stem: pd.read_parquet(path) for path in (SAMPLES / "company").glob("*.parquet")}
    reached = read["develops"].merge(read["funds"])[["employee_id", "business_unit_id"]]
    budgets = reached.drop_duplicates().merge(
        read["business_unit"], left_on="business_unit_id", right_on="id"
    )
    expected = read["employee"].set_index("id").sort_index()[["salary", "competence"]]
    expected["mean_business_unit_budget"] = budgets.groupby("employee_id")["budget"].mean()
    with rrcd_sql.connect(SAMPLES / "company") as database:
        parents = database.parents(company, "employee.salary")
    pd.testing.assert_frame_equal(parents, expected, check_index_type=False, check_like=True)


def test_a_regression_on_the_parents_gives_the_reported_slopes(company):
    with rrcd_sql.connect(SAMPLES / "company") as database:
        parents = database.parents(company, "employee.salary").dropna()
    fitted, *_ = np.linalg.lstsq(parents.iloc[:, 1:].assign(one=1), parents["salary"])
    slopes = company.to_frame().set_index(["effect", "cause"]).loc["employee.salary"]
    for slope, cause in zip(fitted, ("employee.competence", "business_unit.budget"), strict=False):
        assert slopes.loc[cause, "slope_low"] < slope < slopes.loc[cause, "slope_high"]


@pytest.mark.parametrize("aggregate", ["mean", "sum", "max", "min"])
def test_the_sql_of_the_parents_makes_a_view_on_the_users_own_tables(aggregate):
    variable = "[customer, purchase].rating"
    model = result(
        dependency("purchase.rating", "customer.loyalty", variable=variable, aggregate=aggregate)
    )
    with rrcd_sql.connect(SAMPLES / "shop.sqlite") as database:
        parents = database.parents(model, "customer.loyalty")
        sql = database.parents_sql(model, "customer.loyalty", dialect="sqlite")
    with closing(sqlite3.connect(f"{(SAMPLES / 'shop.sqlite').as_uri()}?mode=ro", uri=True)) as own:
        own.execute(f"CREATE TEMP VIEW causes AS {sql}")
        view = pd.read_sql("SELECT * FROM causes", own, index_col="id")
        ratings = pd.read_sql("SELECT * FROM purchase", own).groupby("customer_id")["rating"]
    pd.testing.assert_frame_equal(parents, view, check_index_type=False)
    rated = ratings.agg(aggregate)[ratings.count() > 0]
    assert view.iloc[:, 1][rated.index.astype(int)].tolist() == pytest.approx(rated.tolist())


def test_a_column_without_arrows_has_no_table_of_parents(company):
    with (
        rrcd_sql.connect(SAMPLES / "company") as database,
        pytest.raises(RrcdError, match="No arrow"),
    ):
        database.parents(company, "employee.competence")

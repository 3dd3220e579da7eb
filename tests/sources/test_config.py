import datetime
import re
from unicodedata import normalize

import duckdb
import numpy as np
import pandas as pd
import pytest
from typer import Typer
from typer.testing import CliRunner

from rrcd_sql.cli.schema import schema
from rrcd_sql.errors import RrcdError
from rrcd_sql.model.knowledge import Knowledge
from rrcd_sql.sources import config_text, open_source
from tests.sources.helpers import (
    RESOURCES,
    kinds,
    links,
    noted,
    reasons,
    values,
    without_notes,
    write_sqlite,
)

ROWS = np.arange(90)
TABLES = {
    "shops": pd.DataFrame(
        {"id": ROWS[:30], "area": ROWS[:30] * 2.5, "district": ROWS[:30] % 4 + 10}
    ),
    "channels": pd.DataFrame({"id": [0, 1, 2], "label": ["web", "till", "phone"]}),
    "sales": pd.DataFrame(
        {
            "id": ROWS,
            "shop_id": ROWS % 30,
            "channel_id": ROWS % 3,
            "price": ROWS * 1.5,
            "cost": ROWS % 11,
            "day": 20240101 + ROWS % 28,
            "gift": ["y", "n", "n"] * 30,
        }
    ),
}

EVERYTHING = """
[tables.shops]
types = { district = "category" }

[tables.Sales]
where = "price > 10 AND shop_id IN (SELECT id FROM shops WHERE area > 0) -- no openings"
computed.margin = "price - cost"
computed.price = "round(price)"
computed."nth sale" = "rank() OVER (PARTITION BY shop_id ORDER BY id)"
exclude = ["cost"]
types = { day = "date", gift = "boolean" }

[tables.takings]
query = '''
WITH sales AS (SELECT * FROM sales WHERE cost > 0)
SELECT s.shop_id, sum(sales.price) AS total FROM sales JOIN sales AS s USING (id) GROUP BY ALL;
'''

[knowledge]
tiers = [["shops.*"], ["sales.price"]]
required = [{ cause = "shops.area", effect = "sales.price" }]
"""


def test_filters_columns_queries_and_types(read):
    source = read(TABLES, EVERYTHING)
    sales = TABLES["sales"]
    kept = sales[(sales.price > 10) & (sales.shop_id > 0)]
    assert source.schema.table("sales").rows == len(kept)
    assert values(source, "sales", "margin") == list(kept.price - kept.cost)
    assert values(source, "sales", "day")[0] == datetime.datetime(2024, 1, 8)
    assert values(source, "sales", "gift") == list(kept.gift == "y")
    assert reasons(source, "sales")["cost"] == "excluded in the config"
    assert kinds(source, "shops")["district"] == "category"
    assert values(source, "takings", "total") == list(
        sales[sales.cost > 0].groupby("shop_id").price.sum()
    )
    assert "takings(shop_id) → shops(id)" in links(source)
    assert source.knowledge == Knowledge(
        tiers=(("shops.*",), ("sales.price",)), required=(("shops.area", "sales.price"),)
    )


@pytest.mark.parametrize("typed", ["NFC", "NFD"])
@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("city = 'Zürich'", [0, 1]),
        ("'Zürich' <> city AND id < 3", [2]),
        ("NOT city = 'Zürich'", [2]),
        ("city NOT IN ('Zürich', 'Genève')", [2]),
        ("lower(city) LIKE 'zü%' ESCAPE '!'", [0, 1]),
        ("city NOT LIKE '%ü%'", [2]),
        ("contains(city, 'ü')", [0, 1]),
        ("id IN (SELECT id FROM t WHERE city = 'Zürich')", [0, 1]),
    ],
)
def test_a_filter_matches_an_accent_in_either_form(read, where, kept, typed):
    cities = [normalize("NFC", "Zürich"), normalize("NFD", "Zürich"), "Zurich", None]
    tables = {"t": pd.DataFrame({"id": range(4), "city": cities})}
    source = read(tables, normalize(typed, f'tables.t.where = "{where}"'))
    assert sorted(values(source, "t", "id")) == kept


def test_a_definition_gives_the_same_rows_on_the_users_own_tables(read):
    source = read(TABLES, EVERYTHING)
    with duckdb.connect() as own:
        for name, frame in TABLES.items():
            own.register(name, frame)
        for table in map(source.schema.table, ["sales", "takings"]):
            ours = source.engine.run(f"FROM {source.engine.relation(table.name)} ORDER BY ALL")
            theirs = own.sql(f"FROM ({table.definition}) ORDER BY ALL").to_arrow_table()
            assert ours.to_pylist() == theirs.to_pylist()


def test_sql_may_read_what_is_excluded(read, tmp_path):
    script = """
        CREATE TABLE p (id INTEGER PRIMARY KEY, x REAL, y REAL, z REAL);
        CREATE TABLE log (p REFERENCES p);
        INSERT INTO p SELECT i, i * .5, i * .2, i * .1 FROM n;
        INSERT INTO log SELECT 1 + i % 25 FROM n;"""
    config = """
        exclude = ["log"]
        [tables.p]
        include = ["x"]
        computed.visits = "(SELECT count(*) FROM log WHERE log.p = p.id) + y"
    """
    source = read(write_sqlite(tmp_path / "a.db", script), config)
    assert [(t.name, t.columns) for t in source.schema.tables] == [("p", ("id", "visits", "x"))]
    assert values(source, "p", "visits")[:2] == pytest.approx([2.2, 3.4])


@pytest.mark.parametrize(
    "config",
    [
        None,
        EVERYTHING,
        'include = ["sales"]',
        "infer_keys = false",
        "tables.channels.lookup = false",
    ],
)
def test_a_written_config_reads_back_the_same(read, config):
    source = read(TABLES, config)
    again = read(TABLES, config_text(source))
    assert without_notes(again) == without_notes(source)
    assert again.knowledge == source.knowledge
    assert not noted(again, "Inferred")


def test_a_declared_key_is_not_trusted_once_sql_repeats_its_rows(read, tmp_path):
    script = "CREATE TABLE t (id INTEGER PRIMARY KEY); INSERT INTO t SELECT i FROM n"
    source = read(write_sqlite(tmp_path / "a.db", script), "tables.t.computed.x = 'unnest([1, 2])'")
    assert (source.schema.table("t").rows, source.schema.table("t").key) == (120, ())


def test_a_written_config_can_be_edited_as_it_suggests(read):
    tables = {"t": pd.DataFrame({"store_id": ROWS % 4, "x": ROWS / 3})}
    edited = re.sub(r"# (store_id = )", r"\1", config_text(read(tables)))
    assert kinds(read(tables, edited), "t") == {"store_id": "category", "x": "number"}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("[table.sales]", "unknown key table. Did you mean 'tables'"),
        ("tables.sales.wher = 'x'", "unknown key tables.sales.wher. Did you mean 'where'"),
        ("tables.csv.csv.decimals = ','", "Did you mean 'decimal'"),
        (
            "tables.sales.foreign_keys = [{ column = 'shop_id', parent = 'shops' }]",
            "Did you mean 'columns'",
        ),
        ("knowledge.forbidden = [{ cause = 'a.b' }]", "lacks knowledge.forbidden.effect"),
        ("knowledge.tiers = ['a.b']", "Give a list"),
        ("infer_keys = 'no'", "true or false"),
        ("tables.sales.types.cost = 'categorical'", "Did you mean 'category'"),
        ("include = [\xa0'a']", r"not valid TOML.*line 1.*xa0"),
        ("[tables.sale]", "Did you mean 'sales'"),
        ("exclude = ['shop']", "Did you mean 'shops'"),
        ("tables.sales.exclude = ['prise']", "Did you mean 'price'"),
        ("tables.sales.types.prise = 'number'", "Did you mean 'price'"),
        (
            "tables.sales.foreign_keys = [{ columns = 'shop_id', parent = 'shps' }]",
            "Did you mean 'shops'",
        ),
        (
            "tables.sales.foreign_keys = [{ columns = ['id', 'cost'], parent = 'shops' }]",
            "has 2 columns",
        ),
        (
            "tables.sales.foreign_keys = [{columns = 'shop_id', parent = 'shops', unique = true}]",
            "cannot be one to one",
        ),
        ("tables.sales.key = 'shop_id'", "cannot be a key: it has duplicates, such as 0 in 3 rows"),
        ("tables.sales.types.gift = 'number'", "does not fit 90 values, such as 'n'"),
        ("tables.sales.lookup = true", "makes 'sales' a lookup"),
        ("tables.sales.where = 'prise > 1'", "tables.sales failed.*prise.*price"),
        ("tables.sales.where = 'price >'", "not valid SQL"),
        ("tables.sales.computed.x = 'gift::INT'", "tables.sales failed: Conversion"),
        ("tables.sales.where = 'random() < 0.5'", "other rows in each run"),
        ("tables.q.query = 'SELECT * FROM sale'", "Did you mean 'sales'"),
        ("include = []", "no table to read"),
    ],
)
def test_mistakes_are_named(read, config, message):
    with pytest.raises(RrcdError, match=message):
        read(TABLES, config)


@pytest.mark.parametrize(
    "setting",
    [
        "query = 'DELETE FROM sales'",
        "query = 'SELECT 1; DROP TABLE sales'",
        "query = 'SELECT * INTO other FROM sales'",
        "query = 'WITH gone AS (DELETE FROM sales RETURNING *) SELECT * FROM gone'",
        "query = \"COPY sales TO 'FOLDER/out.csv'\"",
        "query = \"SELECT * FROM read_csv('FOLDER/sales.csv')\"",
        "query = \"SELECT * FROM 'FOLDER/sales.csv'\"",
        "where = \"true); COPY sales TO 'FOLDER/out.csv'; SELECT (1\"",
        "computed.x = '1; DROP TABLE sales'",
    ],
)
def test_sql_can_only_read_the_sources_tables(read, tmp_path, setting):
    TABLES["sales"].to_csv(tmp_path / "sales.csv", index=False)
    before = (tmp_path / "sales.csv").read_bytes()
    with pytest.raises(RrcdError, match=r"can only read|can read only|not valid SQL|does not have"):
        read(tmp_path, f"[tables.sales]\n{setting.replace('FOLDER', str(tmp_path))}")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_folder_has_its_own_config(read, tmp_path, encoding):
    TABLES["shops"].to_parquet(tmp_path / "shops.parquet")
    (tmp_path / "rrcd.toml").write_bytes(
        "# Größe\r\ntables.shops.include = ['area']\r\n".encode(encoding)
    )
    assert kinds(read(tmp_path), "shops") == {"area": "number"}
    with pytest.raises(RrcdError, match="Cannot read the config"):
        open_source(tmp_path, tmp_path / "absent.toml", RESOURCES)


def test_the_schema_command_never_overwrites_silently(tmp_path):
    TABLES["shops"].to_parquet(tmp_path / "shops.parquet")
    app, target = Typer(), tmp_path / "rrcd.toml"
    app.command()(schema)

    def run(*options):
        return CliRunner().invoke(app, [str(tmp_path), "--write", *map(str, options)])

    assert "area: number" in run(target).stdout
    target.write_text(
        edited := target.read_text().replace('district = "number"', 'district = "category"')
    )
    assert "--force" in str(run(target).exception)
    assert target.read_text() == edited
    assert "district: category" in run(target, "--force").stdout
    assert "not a .toml file" in str(run(tmp_path / "shops.parquet", "--force").exception)

"""SQLite files, DuckDB files, Parquet folders and sources in memory."""

import datetime
import sqlite3
import uuid
from contextlib import closing
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from rrcd_sql.engines import quoted
from rrcd_sql.errors import RrcdError
from rrcd_sql.sources import config_text
from tests.sources.helpers import (
    AWKWARD_NAMES,
    kinds,
    links,
    noted,
    reasons,
    values,
    warned,
    without_notes,
    write_sqlite,
)

SHAPES = """
    CREATE TABLE person (id INTEGER PRIMARY KEY, boss INTEGER, age INTEGER);
    CREATE TABLE site (region TEXT, number INTEGER, area DOUBLE, PRIMARY KEY (region, number));
    CREATE TABLE badge (holder INTEGER UNIQUE REFERENCES person (id),
        issuer INTEGER REFERENCES person (id));
    CREATE TABLE visit (
        guest INTEGER REFERENCES person (id), host INTEGER REFERENCES person (id),
        region TEXT, number INTEGER, hours DOUBLE,
        FOREIGN KEY (region, number) REFERENCES site (region, number));
    CREATE UNIQUE INDEX one_visit ON visit (guest);
    INSERT INTO person SELECT i, NULL, 20 + i % 30 FROM n;
    INSERT INTO site SELECT 'r' || (i % 3), i, i * 1.5 FROM n;
    INSERT INTO badge SELECT i, 1 + i % 5 FROM n;
    INSERT INTO visit SELECT i, 1 + i % 9, 'r' || (i % 2 % 3), 6 + i % 2, i / 7.0 FROM n;
"""


def write_duckdb(file, script):
    with closing(duckdb.connect(file)) as database:
        database.execute(f"CREATE TEMP TABLE n AS FROM range(1, 61) AS r(i); {script}")
    return file


@pytest.mark.parametrize("write", [write_sqlite, write_duckdb])
def test_declared_keys_of_every_shape(read, tmp_path, write):
    source = read(write(tmp_path / "data.db", SHAPES))
    assert {(str(link), link.unique) for link in source.schema.foreign_keys} == {
        ("badge(holder) → person(id)", True),
        ("badge(issuer) → person(id)", False),
        ("visit(guest) → person(id)", True),
        ("visit(host) → person(id)", False),
        ("visit(region, number) → site(region, number)", False),
    }
    assert source.schema.table("site").key == ("region", "number")
    assert kinds(source, "visit") == {"hours": "number"}
    for table in source.schema.tables:
        assert table.rows == 60
        assert {*table.attributes, *reasons(source, table.name)} == set(table.columns)


@pytest.mark.parametrize("write", [write_sqlite, write_duckdb])
def test_awkward_names(read, tmp_path, write):
    script = ""
    for previous, name in zip([None, *AWKWARD_NAMES], AWKWARD_NAMES, strict=False):
        parent = f"REFERENCES {quoted(previous)} ({quoted(previous)})" if previous else ""
        script += f"""
            CREATE TABLE {quoted(name)} (
                {quoted(name)} INTEGER PRIMARY KEY, {quoted(name + "!")} INTEGER {parent},
                {quoted(name + "x")} TEXT);
            INSERT INTO {quoted(name)} SELECT i, 1 + i % 7, i * 1.5 FROM n;"""
    file = write(tmp_path / "it's 100% [a] ?#.db", script.replace("i * 1.5", "'k' || (i % 3)"))
    source = read(file)
    assert len(source.schema.foreign_keys) == len(AWKWARD_NAMES) - 1
    for name in AWKWARD_NAMES:
        assert values(source, name, name + "x")[:3] == ["k1", "k2", "k0"]
    assert without_notes(read(file, config_text(source))) == without_notes(source)


def test_null_and_orphan_keys_are_counted(read, tmp_path):
    script = """
        CREATE TABLE staff (id INTEGER PRIMARY KEY, boss REFERENCES STAFF,
            gone REFERENCES nowhere, pay REAL);
        INSERT INTO staff SELECT i, CASE WHEN i <= 3 THEN NULL WHEN i <= 8 THEN 99 ELSE 1 END, 1,
            i * .5 FROM n;"""
    source = read(write_sqlite(tmp_path / "a.db", script))
    assert links(source) == {"staff(boss) → staff(id)"}
    assert warned(source, "3 NULL keys and 5 orphan keys", "60 rows")
    assert noted(source, "nowhere", "not followed")


def test_sqlite_columns_of_mixed_types(read, tmp_path):
    script = """
        CREATE TABLE t (id INTEGER PRIMARY KEY, amount REAL, both, grade, day DATE, picture BLOB,
                        price TEXT, level TEXT, extra JSON, broken TEXT);
        INSERT INTO t SELECT i,
            CASE i WHEN 1 THEN 'n/a' WHEN 2 THEN 'ask Bob' WHEN 3 THEN x'00' ELSE i / 3.0 END,
            CASE WHEN i % 2 THEN i ELSE i + 0.5 END,
            CASE WHEN i % 3 THEN 'high' ELSE 1 END,
            CASE i WHEN 1 THEN '0000-00-00' ELSE date('2024-01-01', i || ' days') END,
            x'ff', i || '.25', i % 3, '{"a": 1}', CAST(x'e9' AS TEXT) || (i % 2) FROM n;"""
    source = read(write_sqlite(tmp_path / "a.db", script))
    assert kinds(source, "t") == {
        **dict.fromkeys(["amount", "both", "price"], "number"),
        **dict.fromkeys(["grade", "level", "broken"], "category"),
        "day": "date",
    }
    assert values(source, "t", "amount")[:4] == [None, None, None, 4 / 3]
    assert values(source, "t", "day")[:2] == [None, datetime.date(2024, 1, 3)]
    assert warned(source, "t.amount has 2 values", "'ask Bob'")
    assert reasons(source, "t") == {"id": "a key", "picture": "binary data", "extra": "JSON"}


def test_keys_of_different_types_can_be_joined(read, tmp_path):
    script = """
        CREATE TABLE p (id INTEGER PRIMARY KEY, x REAL);
        CREATE TABLE c (p TEXT REFERENCES p, q REAL REFERENCES p, y REAL);
        INSERT INTO p SELECT i, i * .5 FROM n;
        INSERT INTO c SELECT CASE i WHEN 1 THEN 'none' ELSE i END, i, i * .1 FROM n;"""
    source = read(write_sqlite(tmp_path / "a.db", script))
    p, c = map(source.engine.relation, "pc")
    join = f"SELECT * FROM {c} AS c JOIN {p} AS p ON p.id = c.p AND p.id = c.q"
    assert len(source.engine.run(join)) == 59
    assert warned(source, "c(p)", "1 orphan key")


def test_a_partial_index_does_not_make_a_key_one_to_one(read, tmp_path):
    script = """
        CREATE TABLE p (id INTEGER PRIMARY KEY, x REAL);
        CREATE TABLE c (p INTEGER REFERENCES p, active INTEGER);
        CREATE UNIQUE INDEX one_active ON c (p) WHERE active;
        INSERT INTO p SELECT i, i * .5 FROM n;
        INSERT INTO c SELECT i, 1 FROM n UNION ALL SELECT i, 0 FROM n;"""
    [link] = read(write_sqlite(tmp_path / "a.db", script)).schema.foreign_keys
    assert not link.unique


def test_views_are_read_on_request(read, tmp_path):
    script = f"""{SHAPES}
        CREATE VIEW elder AS SELECT id AS person_id, age * 12 AS months FROM person WHERE age > 30;
        CREATE VIRTUAL TABLE search USING fts5(body);"""
    file = write_sqlite(tmp_path / "a.db", script)
    plain = read(file)
    assert [table.name for table in plain.schema.tables] == ["badge", "person", "site", "visit"]
    assert noted(plain, "Views", "elder")
    assert noted(plain, "Virtual", "search")
    assert "elder(person_id) → person(id)" in links(read(file, "[tables.elder]"))


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
def test_a_sqlite_file_and_its_folder_are_unchanged(read, tmp_path, scratch, mode):
    file = write_sqlite(tmp_path / "a.db", f"PRAGMA journal_mode = {mode}; {SHAPES}")
    before = file.read_bytes()
    read(f"sqlite:///{file}").engine.close()
    assert list(tmp_path.iterdir()) == [file]
    assert file.read_bytes() == before
    assert not list(scratch.iterdir())


def test_rows_still_in_the_write_ahead_log_are_read(read, tmp_path):
    file = write_sqlite(tmp_path / "a.db", f"PRAGMA journal_mode = WAL; {SHAPES}")
    with closing(sqlite3.connect(file, isolation_level=None)) as writer:
        writer.execute("INSERT INTO person VALUES (61, NULL, 40)")
        assert read(file).schema.table("person").rows == 61


def test_duckdb_types_and_schemas(read, tmp_path):
    script = """
        CREATE SCHEMA old;
        CREATE TABLE old.t AS SELECT i * .5 AS x FROM n;
        CREATE TABLE t AS SELECT i AS id, ['a', 'b'][i % 2 + 1]::ENUM('a', 'b') AS mood,
            uuid() AS token,
            [i] AS list, {'a': i} AS pair, '{}'::JSON AS doc, INTERVAL (i) HOUR AS wait,
            TIME '08:00' + INTERVAL (i) MINUTE AS at,
                (DATE '2024-01-01' + i::INT)::TIMESTAMP_NS AS seen,
            CASE i WHEN 1 THEN 'infinity' ELSE DATE '2024-01-01' + i::INT END AS due,
            CASE i WHEN 1 THEN 'nan' WHEN 2 THEN '-inf' ELSE i::DOUBLE / 3 END AS x FROM n;"""
    file = write_duckdb(tmp_path / "a.duckdb", script)
    before = file.read_bytes()
    source = read(file, "tables.t.elapsed = false")
    assert kinds(source, "t") == {
        "mood": "category",
        "wait": "number",
        "x": "number",
    } | dict.fromkeys(["at", "seen", "due"], "date")
    assert set(reasons(source, "t")) == {"id", "token", "list", "pair", "doc"}
    assert warned(source, "t.x has 2 NaN or infinite")
    assert warned(source, "t.due has 1 NaN or infinite")
    assert source.schema.table("old.t").origin == ("old", "t")
    source.engine.close()
    assert [table.name for table in read(file, 'schemas = ["old"]').schema.tables] == ["t"]
    assert file.read_bytes() == before


def test_an_open_duckdb_connection(read):
    with closing(duckdb.connect()) as connection:
        connection.execute(
            f"CREATE TEMP TABLE n AS FROM range(1, 61) AS r(i); {SHAPES} DROP TABLE n"
        )
        connection.execute(
            "ALTER TABLE badge ADD token UUID DEFAULT uuid(); ALTER TABLE badge ADD doc JSON"
        )
        connection.register("rating", pd.DataFrame({"person_id": [1, 2] * 20, "stars": range(40)}))
        before = connection.sql("SHOW ALL TABLES").fetchall()
        source = read(connection)
        assert connection.sql("SHOW ALL TABLES").fetchall() == before
    assert {"visit(host) → person(id)", "rating(person_id) → person(id)"} <= links(source)
    assert reasons(source, "badge")["doc"] == "JSON"
    assert len(values(source, "visit", "hours")) == 60
    with pytest.raises(RrcdError, match="Pass an open one"):
        read(connection)


def test_data_frames(read):
    rows = np.arange(40)
    shops = pd.DataFrame(
        {
            "size": pd.Categorical(rows % 3),
            "rent": [Decimal(int(i)) / 4 for i in rows],
            "mixed": ["?", *(rows[1:] / 2)],
            "opened": pd.date_range("2024-01-01", periods=40, tz="Asia/Tokyo"),
            "month": pd.period_range("2020-01", periods=40, freq="M"),
            "token": [uuid.UUID(int=int(i)) for i in rows],
            "tags": [[1, 2]] * 40,
            7: pd.array([True, None, False, True] * 10, dtype="boolean"),
        },
        index=pd.Index(rows + 100, name="shop_id"),
    )
    sales = pa.table({"shop_id": [None, *(100.0 + rows % 7)], "amount": np.arange(41) / 3})
    before = shops.copy()
    source = read({"shops": shops, "sales": sales}, "tables.shops.elapsed = false")
    assert links(source) == {"sales(shop_id) → shops(shop_id)"}
    assert kinds(source, "shops") == {
        "size": "category",
        "rent": "number",
        "mixed": "number",
        "opened": "date",
        "month": "date",
        "7": "boolean",
    }
    pd.testing.assert_frame_equal(shops, before)


def test_partitioned_parquet(read, tmp_path):
    folder = tmp_path / "run=1" / "data [v2]"
    folder.mkdir(parents=True)
    duckdb.sql(
        f"""COPY (SELECT i AS id, i * .5 AS x,
            CASE WHEN i > 2 THEN 'r ' || i % 3 END AS region FROM range(60) r(i))
            TO '{folder}/sales' (FORMAT parquet, PARTITION_BY region);
            COPY (SELECT i % 60 AS sale_id, i * .1 AS y
                FROM range(90) r(i)) TO '{folder}/lines.snappy.parquet'"""
    )
    (folder / "sales" / "_SUCCESS").touch()
    (folder / "._lines.parquet").touch()
    (folder / "report.pdf").touch()
    source = read(folder)
    assert kinds(source, "sales") == {"x": "number", "region": "category"}
    assert source.schema.table("sales").columns == ("id", "region", "x")
    assert values(source, "sales", "region")[2:5] == [None, "r 0", "r 1"]
    assert links(source) == {"lines(sale_id) → sales(id)"}
    assert noted(source, "Not read", "report.pdf")
    assert [(t.name, t.rows) for t in read(folder / "sales").schema.tables] == [("sales", 60)]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("shop.db", None, "There is no file or folder .*shop.db"),
        ("notes.txt", b"hello", "is not a database"),
        ("empty.db", b"", "is empty"),
        ("cut.db", b"SQLite format 3\0" + b"x" * 200, "Cannot read .*cut.db"),
        ("cut.duckdb", b"12345678DUCK" + b"x" * 200, "Cannot open .*cut.duckdb"),
        ("cut.parquet", b"PAR1", "Cannot read .*cut.parquet as Parquet"),
    ],
)
def test_what_is_no_database_is_refused(read, tmp_path, scratch, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(RrcdError, match=message) as raised:
        read(tmp_path / name)
    assert "\n" not in str(raised.value)
    assert len(list(tmp_path.iterdir())) == (content is not None)
    assert not list(scratch.iterdir())


def test_a_parquet_file_that_is_damaged_inside(read, tmp_path, scratch):
    file = tmp_path / "t.parquet"
    pd.DataFrame({"x": np.arange(5000) / 7}).to_parquet(file)
    file.write_bytes(file.read_bytes()[:4] + b"\xff" * 200 + file.read_bytes()[204:])
    with pytest.raises(RrcdError, match="read"):
        read(tmp_path)
    assert not list(scratch.iterdir())


def test_sources_with_nothing_to_read(read, tmp_path):
    with pytest.raises(RrcdError, match="holds no Parquet or CSV files"):
        read(tmp_path)
    with pytest.raises(RrcdError, match="no table to read"):
        read(write_sqlite(tmp_path / "a.db", "CREATE TABLE t (x); DROP TABLE t"))
    with pytest.raises(RrcdError, match=r"Did you mean 'a\.db'"):
        read(tmp_path / "a.bd")
    with pytest.raises(RrcdError, match="source of type DataFrame"):
        read(pd.DataFrame())
    with pytest.raises(RrcdError, match="maps 't' to a list"):
        read({"t": [1]})


def test_a_wide_table_is_profiled_in_several_queries(read):
    numbers = np.random.default_rng(0).normal(size=(30, 150))
    numbers[:3, 149], numbers[0, 0] = np.inf, -np.inf
    source = read({"t": pd.DataFrame(numbers).add_prefix("c")})
    assert (len(kinds(source, "t")), source.schema.table("t").rows) == (150, 30)
    assert warned(source, "t.c149 has 3 NaN or infinite")
    assert warned(source, "t.c0 has 1 NaN or infinite")

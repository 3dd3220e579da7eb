"""No writer alters a source, or the config that it was read with."""

import sqlite3
from contextlib import closing
from pathlib import Path

import deltalake
import numpy as np
import pandas as pd
import pytest

import rrcd_sql
from rrcd_sql import RrcdError
from rrcd_sql.files import check_target
from tests.cli import rrcd


@pytest.fixture(autouse=True)
def _sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["x", "y"])
    for folder in ("data/parts", "far"):
        Path(folder).mkdir(parents=True)
    for file in ("data/t.csv", "linked.csv"):
        rows.to_csv(file, index_label="id")
    for file in ("data/parts/part-0.parquet", "far/part-0.parquet"):
        rows.to_parquet(file)
    Path("data/u.csv").symlink_to("../linked.csv")
    Path("data/v").symlink_to("../far")
    Path("alias.csv").symlink_to("data/t.csv")
    Path("config.json").write_text("")
    with closing(sqlite3.connect("shop.db")) as connection:
        rows.to_sql("t", connection, index_label="id")


def everything():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("data", "data/t.csv"),
        ("~/data", "data/t.csv"),
        ("data", "alias.csv"),
        ("data", "linked.csv"),
        ("data", "far/part-1.parquet"),
        ("data", "data/new/../new.TAB.bz2"),
        ("data", "data/parts/part-1.pq"),
        ("data", "data/parts/notes.csv"),
        ("data", "data/rrcd.toml"),
        ("alias.csv", "data/t.csv"),
        ("sqlite:///shop.db?mode=ro", "shop.db"),
        ("sqlite+pysqlite:///shop.db", "shop.db-wal"),
        ("shop.db", "shop.db.wal"),
    ],
)
def test_what_is_or_would_be_read_is_refused(source, target):
    Path("data/new").mkdir()
    with pytest.raises(RrcdError, match="a part of the source"):
        check_target(Path(target), source)


@pytest.mark.parametrize("target", ["data/result.json", "data/parts/notes.txt", "data/.a.csv"])
def test_what_is_not_read_may_be_written(target):
    with rrcd_sql.connect("data") as before:
        check_target(Path(target), "data", "postgresql://host/" + "x" * 5000)
        Path(target).write_text("a,b\n1,2\n")
    with rrcd_sql.connect("data") as after:
        assert after.schema.tables == before.schema.tables


@pytest.mark.parametrize(
    "command",
    [
        "flatten data t.x --output data/t.csv",
        "flatten data/t.csv t.x --output alias.csv",
        "flatten data t.x --output data/flat.parquet",
        "discover data --config config.json --json config.json",
        "schema data --write data/new.csv",
    ],
)
def test_commands_leave_every_file_as_it_was(command):
    before = everything()
    assert rrcd(*command.split()).status == 2
    assert everything() == before


def test_a_recorded_run_spares_its_source():
    assert rrcd("discover", "shop.db", "--config", "config.json").status == 0
    for command in ("list --json shop.db", "show 1 --json shop.db", "export 1 config.json"):
        assert "the source itself" in rrcd("runs", *command.split()).err


def test_a_folders_own_config_may_be_written_and_forced():
    for extra in ((), ("--force",)):
        assert rrcd("schema", "data", "--write", "data/rrcd.toml", *extra).status == 0


def test_a_result_refuses_only_to_replace_a_file_that_was_read(tmp_path, monkeypatch):
    with rrcd_sql.connect("data", "config.json") as database:
        result = database.discover(max_hops=0)
    with pytest.raises(RrcdError, match="only ever read"):
        rrcd_sql.Result.from_dict(result.to_dict()).save("data/t.csv")
    monkeypatch.chdir("data")
    for target in ("t.csv", "../linked.csv", "../config.json"):
        with pytest.raises(RrcdError, match="only ever read"):
            result.save(target)
    for _ in range(2):
        result.save("found.csv")
    assert (tmp_path / "data/found.csv").exists()


@pytest.mark.parametrize(
    "target",
    [
        "lake/t/_delta_log/00000000000000000000.json",
        "lake/t/_delta_log/00000000000000000001.json",
        "lake/t/deletion_vector_1.bin",
        "log.json",
        "lake/berg/metadata/v1.metadata.json",
        "lake/hudi/.hoodie/timeline/1.json",
        "lake/t/_SUCCESS",
    ],
)
def test_a_tables_log_and_bookkeeping_are_spared(target):
    deltalake.write_deltalake("lake/t", pd.read_csv("data/t.csv"))
    Path("log.json").symlink_to("lake/t/_delta_log/00000000000000000000.json")
    with rrcd_sql.connect("lake") as database:
        result = database.discover()
    for folder in ("lake/berg/metadata", "lake/hudi/.hoodie/timeline"):
        Path(folder).mkdir(parents=True)
    Path("lake/berg/metadata/v1.metadata.json").write_text("{}")
    before = everything()
    assert "a part of the source" in rrcd("discover", "lake", "--json", target, "--no-record").err
    with pytest.raises(RrcdError, match="only ever read"):
        result.save("lake/t/_delta_log/00000000000000000001.json")
    assert everything() == before


def test_an_effect_gives_each_output_its_own_file():
    outputs = "--json", "out.html", "--report", "out.html"
    assert "named twice" in rrcd("effect", "shop.db", "t.x", "t.y", "--by", 1, *outputs).err

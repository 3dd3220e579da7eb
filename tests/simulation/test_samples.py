import re
import runpy
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from rrcd_sql.engines.resources import Resources
from rrcd_sql.model.equivalence import cprcm
from rrcd_sql.model.notation import read_column, read_variable
from rrcd_sql.model.paths import Dependency
from rrcd_sql.simulation import company_model
from rrcd_sql.sources import open_source
from tests.helpers import SAMPLES


def stated_model(sample):
    """The dependencies that the samples' README lists under a heading."""
    source = open_source(SAMPLES / sample, None, Resources.of(threads=1))
    source.engine.close()
    section = (SAMPLES / "README.md").read_text(encoding="utf-8").split(f"## {sample}\n")[1]
    rows = re.findall(r"^\| `(.+?)` \| `(.+?)` \|", section.split("\n## ")[0], re.MULTILINE)
    schema = source.schema
    return [Dependency(read_variable(c, schema), read_column(e, schema)) for e, c in rows]


def test_the_readme_states_the_company_model():
    assert set(stated_model("company")) == set(company_model().dependencies)


def test_the_readme_says_which_shop_arrow_cannot_be_learned():
    flags = cprcm(stated_model("shop.sqlite"))
    assert len(flags) == 10
    assert [str(d.effect) for d, directed in flags.items() if not directed] == ["customer.income"]


@pytest.fixture(scope="module")
def remade(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    runpy.run_path(SAMPLES / "make.py")["main"](folder)
    return folder


def test_the_script_makes_the_same_folders(remade):
    files = [file.relative_to(remade) for file in remade.glob("*/*")]
    assert len(files) == 13
    for file in files:
        if file.suffix == ".parquet":
            pd.testing.assert_frame_equal(*(pd.read_parquet(f / file) for f in (remade, SAMPLES)))
        else:
            assert len({(f / file).read_text(encoding="utf-8") for f in (remade, SAMPLES)}) == 1


def test_the_script_makes_the_same_shop(remade):
    def dump(folder):
        with closing(sqlite3.connect(folder / "shop.sqlite")) as connection:
            return list(connection.iterdump())

    assert dump(remade) == dump(SAMPLES)

import codecs
import json
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.equivalence import cprcm
from rrcd_sql.simulation import random_model, read_model, read_models, wide_model
from rrcd_sql.simulation.models import is_link, keys_of

SCHOOL = Path(__file__).with_name("school.toml")
TEXT = SCHOOL.read_text(encoding="utf-8")


def test_random_models_follow_the_appendix():
    models = [random_model(seed) for seed in range(60)]
    for model in models:
        schema = model.schema
        links = [table for table in schema.tables if is_link(table)]
        entities = [table for table in schema.tables if not is_link(table)]
        assert 3 <= len(entities) <= 5
        assert 2 <= len(links) <= 5
        assert all(1 <= len(table.attributes) <= 3 for table in entities)
        assert all(len(t.attributes) <= 1 and len(keys_of(schema, t.name)) <= 3 for t in links)
        joins = nx.Graph((key.table, key.parent) for key in schema.foreign_keys)
        assert nx.is_connected(joins)
        assert len(joins) == len(schema.tables)
        assert len(schema.attributes) <= 8
        assert len(set(model.dependencies)) == 3 * len(schema.attributes) // 2
        assert max(Counter(d.effect for d in model.dependencies).values()) <= 3
        assert max(d.cause.path.hops for d in model.dependencies) <= model.max_hops
        graph = nx.DiGraph((d.cause.column, d.effect) for d in model.dependencies)
        assert nx.is_directed_acyclic_graph(graph)
        assert set(graph) == set(schema.attributes)
        assert any(cprcm(model.dependencies).values())
    assert {model.max_hops for model in models} == {2, 3, 4}
    assert random_model(7) == models[7]


def test_the_wide_model():
    model = wide_model()
    assert (len(model.schema.tables), len(model.schema.attributes)) == (20, 100)
    assert len(model.dependencies) == 150


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("é", "e\N{COMBINING ACUTE ACCENT}").encode(),
    ],
    ids=["bom", "utf-16", "crlf", "cr", "decomposed"],
)
def test_a_model_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "school.toml").write_bytes(content)
    assert read_model(tmp_path / "school.toml") == read_model(SCHOOL)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rows = 60", "rows = ", "not valid TOML.*line 2"),
        ("rows = 60", "rows = 0", "tables.teacher.rows.*greater than 0"),
        ("rows = 60", "rowz = 60", "tables.teacher.rowz, unknown key"),
        ("rows = 60", 'unique = ["mentor"]', "Did you mean 'mentor_id'"),
        ("rows = 60", "link = true", "at least two references"),
        ('"hours", "grade"', '"hours", "grade", "ID"', "Two columns of 'student' are named 'id'"),
        ('"lower", "middle"', '"lower", "lower"', "Two levels"),
        ('tutor_id = "teacher"', 'tutor_id = "techer"', "Did you mean 'teacher'"),
        ('tutor_id = "teacher"', 'tutor_id = "teaches"', "no table with an id"),
        ('"student.hours"', '"student.huors"', "Did you mean 'hours'"),
        ('"student.hours"', '"student.tutor_id"', "student.tutor_id is a key"),
        ('"student.hours"', '"teacher.salary"', "does not start from the table of its effect"),
        ('"student.hours"', '"student.école"', "has a cycle"),
        ('"student.hours"', '"student.grade"', "has a cycle"),
        ('"student.hours"', '"[student, teaches, teacher].experience"', "stated twice"),
        ("weight = 2.5", "weight = nan", "finite"),
        ("weight = 2.5", "weight = 0", "weight 0"),
    ],
)
def test_a_faulty_model_is_explained(tmp_path, old, new, message):
    file = tmp_path / "model.toml"
    file.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(RrcdError, match=message):
        read_model(file)


def test_unreadable_files_are_explained(tmp_path):
    file = tmp_path / "model"
    with pytest.raises(RrcdError, match="Cannot read"):
        read_model(file)
    file.write_bytes(TEXT.encode("latin-1"))
    with pytest.raises(RrcdError, match="not UTF-8"):
        read_model(file)
    file.write_text("[{")
    with pytest.raises(RrcdError, match="not valid JSON"):
        read_models(file)
    file.write_text(json.dumps([{"max_hops": 2}]))
    with pytest.raises(RrcdError, match=r"at 0\.entities, field required"):
        read_models(file)

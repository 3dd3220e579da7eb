"""Each kind of evidence on direction, and what happens when they disagree."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

import rrcd_sql
from rrcd_sql import Knowledge
from rrcd_sql.discovery.names import Vocabulary, numbered
from rrcd_sql.model.schema import Column
from tests.discovery.tools import between, discover, family, noise, statements


def pair(first, second, **options):
    a, b = noise(0, 2)
    result = discover({"t": {first: a, second: a + b}}, **options)
    [found] = result["dependencies"]
    return found, result


@pytest.mark.parametrize(
    ("first", "second"),
    [("Age", "grip"), ("grip", "totalCost"), ("baseline_bp", "bp"), ("bp2019", "bp2021")],
)
def test_a_name_gives_a_firm_arrow_and_is_shown_with_it(first, second):
    found, result = pair(first, second)
    assert (statements(result), found["firm"]) == ({f"{first} -> {second}"}, True)
    assert found["basis"] == ["name"]
    assert "name" in found["oriented_by"]
    assert result["open_questions"] == []


def test_without_cues_the_same_link_is_an_open_question():
    found, result = pair("age", "grip", cues=False)
    assert (found["directed"], found["firm"], found["basis"]) == (False, False, [])
    [question] = result["open_questions"]
    assert {column["column"] for column in question["columns"]} == {"age", "grip"}


@pytest.mark.parametrize(
    ("name", "has_levels", "share"),
    [
        ("mileage", False, None),
        ("white_cells", False, None),
        ("white", True, 1),
        ("sales_per_month", False, -1),
        ("days", False, None),
        ("day_of_week", True, 1),
        ("previous_score", False, 1),
    ],
)
def test_names_are_read_by_whole_words(name, has_levels, share):
    found = Vocabulary({}).earliness(Column("t", name), has_levels=has_levels)
    assert (found and found.share) == share


def test_bare_labels_are_no_series():
    assert not list(numbered(Column("t", "x1"), Column("t", "x2")))
    assert not list(numbered(Column("t", "G_2b"), Column("t", "G_3b")))


def test_a_position_may_be_an_outcome_too():
    assert pair("grip", "wins")[0]["firm"]
    assert not pair("position", "wins")[0]["directed"]


def test_the_user_extends_and_overrides_the_vocabulary(tmp_path):
    assert statements(pair("grip", "nps", knowledge=Knowledge(names={"outcome": ["NPS"]}))[1]) == {
        "grip -> nps"
    }
    assert not pair("age", "grip", knowledge=Knowledge(names={"neutral": ["age"]}))[0]["directed"]
    a, b = noise(0, 2)
    np.savetxt(tmp_path / "t.csv", np.c_[a, a + b], delimiter=",", header="price,grip", comments="")
    (tmp_path / "rrcd.toml").write_text('[knowledge.names]\nbefore = ["price"]\n')
    with rrcd_sql.connect(tmp_path) as database:
        assert statements(database.discover().to_dict()) == {"price -> grip"}
    with pytest.raises(rrcd_sql.RrcdError, match="Did you mean 'outcome'"):
        pair("a", "b", knowledge=Knowledge(names={"outcomes": ["b"]}))


def test_levels_assigned_evenly_come_first():
    lot = np.arange(900) % 3
    result = discover({"t": {"z": lot, "a": lot + noise(1, 1, 900)[0]}})
    found = between(result, "z", "a")
    assert (statements(result), found["firm"], found["basis"]) == ({"z -> a"}, True, ["design"])


def test_knowledge_is_firm_against_any_name_and_what_follows_from_it_is_not():
    a, b, c = noise(2, 3)
    table = {"price": a, "age": a + b, "c": a + b + c}
    result = discover({"t": table}, knowledge=Knowledge(tiers=[["t.price"], ["t.age"]]), cues=False)
    known, following = between(result, "price", "age"), between(result, "age", "c")
    assert statements(result) == {"price -> age", "age -> c"}
    assert (known["firm"], known["basis"], following["firm"]) == (True, ["knowledge"], False)


def test_a_plain_collider_overrules_a_name_and_the_conflict_is_shown():
    a, b, c = noise(3, 3, 5000)
    result = discover({"t": {"a": a, "b": b, "age": a + b + c}})
    assert statements(result) == {"a -> age", "b -> age"}
    assert all(not d["firm"] and '"age"' in d["contested"] for d in result["dependencies"])


@pytest.mark.parametrize(("total", "part"), [("y", "x"), ("age", "price")])
@pytest.mark.parametrize("likeness", [0, 0.6])
def test_a_parents_column_that_follows_its_children_is_never_firmly_their_cause(
    total, part, likeness
):
    parent_of, summed = family(4, parents=600, children=2400)
    x = noise(5, 1, 2400)[0] + likeness * noise(6, 1, 600)[0][parent_of]
    parent = {total: summed(x) / np.maximum(summed(None), 1) + noise(7, 1, 600)[0] / 4}
    result = discover({"parent": parent, "child": {"parent_id": parent_of, part: x}})
    assert statements(result) == {f"{part} -> {total}"}
    assert between(result, part, total)["firm"] == (total == "y" and not likeness)


def test_a_parents_fact_stands_before_children_that_are_alike_for_other_reasons_too():
    parent_of, _ = family(8, parents=200, children=3000)
    fact, hidden = noise(9, 2, 200)
    child = {"parent_id": parent_of, "x": (fact + hidden)[parent_of] + noise(10, 1, 3000)[0]}
    result = discover({"parent": {"y": fact}, "child": child})
    assert (statements(result), between(result, "y", "x")["basis"][0]) == ({"y -> x"}, "schema")


def test_a_generated_column_comes_after_its_inputs(tmp_path):
    with closing(sqlite3.connect(tmp_path / "t.sqlite")) as connection, connection:
        connection.execute("CREATE TABLE t (id INTEGER PRIMARY KEY, x REAL, g REAL AS (x * 2))")
        connection.executemany("INSERT INTO t (x) VALUES (?)", noise(11, 1, 200).T.tolist())
    with rrcd_sql.connect(tmp_path / "t.sqlite") as database:
        [found] = database.discover().dependencies
    assert (found["exact"], found["firm"], found["basis"]) == ("t.g = 2 × t.x", True, ["schema"])


@pytest.mark.parametrize("method", ["rrcd", "rpcd"])
def test_the_papers_methods_keep_their_arrows_and_are_graded(method):
    a, b, c = noise(3, 3)
    result = discover({"t": {"a": a, "b": b, "age": a + b + c}}, method=method)
    assert statements(result) == {"a -> age", "b -> age"}
    assert all(d["contested"] and not d["firm"] for d in result["dependencies"])


def test_the_first_question_settles_the_most():
    values = noise(12, 6, 2000)
    values[1:4] = np.cumsum(values[:4], axis=0)[1:]
    values[5] += 3 * values[4]
    result = discover({"t": dict(zip("abcdef", values, strict=True))})
    settles = {
        frozenset(c["column"] for c in q["columns"]): q["settles"] for q in result["open_questions"]
    }
    assert settles[frozenset("ef")] == 1 < result["open_questions"][0]["settles"]


def test_levels_spread_evenly_within_each_parent_are_a_sign_of_design():
    sizes = np.random.default_rng(13).integers(2, 6, 200)
    step = np.concatenate([np.arange(size) for size in sizes])
    child = {"parent_id": np.repeat(np.arange(200), sizes), "z": step}
    child["a"] = step + noise(13, 1, len(step))[0]
    result = discover({"parent": {"idle": noise(14, 1, 200)[0]}, "child": child})
    [reason] = (c["reason"] for c in between(result, "z", "a")["cues"] if abs(c["weight"]) == 3)
    assert reason.startswith("The levels of child.z are filled more evenly")
    assert "a -> z" not in statements(result)


def test_levels_that_are_rare_among_the_rows_with_a_parent_are_no_sign_of_design():
    random = np.random.default_rng(15)
    has_parent = np.arange(3000) < 1000
    z = random.poisson(np.where(has_parent, 0.02, 1.5))
    parent_id = np.where(has_parent, random.integers(200, size=3000), np.nan)
    child = {"parent_id": parent_id, "z": z, "a": z + random.normal(size=3000)}
    result = discover({"parent": {"idle": noise(14, 1, 200)[0]}, "child": child})
    assert not any("evenly" in cue["reason"] for cue in between(result, "z", "a")["cues"])


def test_a_mediator_with_gaps_and_an_outcomes_name_gains_no_links():
    a, b, first, second = noise(15, 4, 2000)
    score = a + b + 0.7 * first
    columns = {"a": a, "b": b, "score": score.copy(), "z": score + 0.7 * second}
    columns["score"][::30] = np.nan
    assert len(discover({"t": columns})["dependencies"]) == 3

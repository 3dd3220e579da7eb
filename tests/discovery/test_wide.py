"""Databases with more possible causes than can all be weighed."""

import pytest

import rrcd_sql
from rrcd_sql.discovery import limits, objective
from rrcd_sql.discovery.ordered import budget, screen
from tests.discovery.tools import COMPANY, discover, family, links, noise, statements


def among_idle(table, count=70):
    idle = noise(1, count, len(next(iter(table.values()))))
    return table | {f"idle_{chr(97 + at // 26)}{chr(97 + at % 26)}": x for at, x in enumerate(idle)}


@pytest.fixture(scope="module")
def masked():
    """By themselves, `first` and `last` are unrelated: the two routes cancel."""
    a, b, c, d, e = noise(0, 5, 1500)
    table = {"first": a, "between": a + b, "last": b + c / 2, "bent": d, "square": d**2 + e}
    return discover({"t": among_idle(table)})


def test_the_screen_keeps_masked_and_curved_causes(masked):
    assert {"between - first", "between - last", "bent - square"} <= links(masked)
    assert not any("idle" in link for link in links(masked))
    assert masked["screened_out"] + len(masked["candidates"]) == 75 * 74 // 2
    assert len(masked["candidates"]) < 300


def test_explain_says_that_the_screen_passed_a_pair_over(masked):
    text = rrcd_sql.Result.from_dict(masked).explain("t.first", "t.square")
    assert "A quick screen passed them over" in str(text)


def test_paths_past_the_budget_are_named(monkeypatch):
    monkeypatch.setattr(screen, "MOST_SCREENED", 10)
    parent_of, _ = family(2, parents=200, children=600)
    tables = {
        "parent": among_idle({"size": noise(3, 1, 200)[0]}, 40),
        "child": {"parent_id": parent_of} | among_idle({"weight": noise(4, 1, 600)[0]}, 40),
    }
    warning = next(w for w in discover(tables)["warnings"] if "not searched" in w)
    assert "[child, parent]" in warning


def test_a_long_and_wide_table_is_sampled_and_says_so(company, monkeypatch):
    monkeypatch.setattr(budget, "MOST_PRODUCTS", 1)
    monkeypatch.setattr(budget, "SEARCHED_ROWS", 1500)
    result = company.discover(max_hops=4).to_dict()
    assert statements(result) == COMPANY
    assert max(dependency["rows"] for dependency in result["dependencies"]) == 1500
    (warning,) = result["warnings"]
    assert warning.count("(1,500 of 2,000 rows)") == 3


def test_a_refusal_counts_the_candidates_and_names_a_command_that_fits(company, monkeypatch):
    near, far = (len(company.discover(max_hops=hops).to_dict()["candidates"]) for hops in (2, 4))
    monkeypatch.setattr(limits, "MOST_CANDIDATES", near)
    monkeypatch.setattr(company._source.engine, "run", None)
    with pytest.raises(rrcd_sql.RrcdError, match=f"there are {far} candidate") as refusal:
        company.discover(max_hops=4)
    assert "employee (2 columns)" in str(refusal.value)
    assert "--max-hops 3" in str(refusal.value)


def test_the_papers_methods_have_a_lower_limit():
    with pytest.raises(rrcd_sql.RrcdError, match=r"20,100 candidate.*limit is 20,000.* t \(201"):
        discover({"t": among_idle({"x": noise(5, 1, 30)[0]}, 200)}, method="rrcd")


def test_a_search_that_stops_early_says_so(monkeypatch):
    a, b, c = noise(0, 3)
    table = {"t": {"a": a, "b": a + b, "c": a + b + c}}
    assert not discover(table)["warnings"]
    monkeypatch.setattr(objective, "BASE_EFFORT", 1)
    monkeypatch.setattr(objective, "EFFORT_EACH", 0)
    [warning] = discover(table)["warnings"]
    assert warning.startswith("The search reached its limit of work")


def test_a_run_on_a_target_counts_the_columns_that_it_passed_over():
    a, b = noise(0, 2)
    result = discover({"t": among_idle({"a": a, "b": a + b}, 20)}, target="t.b")
    assert result["screened_out"] == 2 * 20

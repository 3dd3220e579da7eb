"""Runs that are limited to what explains one column."""

import pytest

import rrcd_sql
from rrcd_sql.discovery import limits
from tests.cli import rrcd
from tests.discovery.tools import discover, links, noise
from tests.helpers import SAMPLES


def chain_among_many():
    a, b, c, d, e, *idle = noise(0, 45, 1500)
    table = {"root": a, "middle": a + b, "small": c, "y": 2 * (a + b) + c + d}
    table["echo"] = table["y"] + e / 20
    return {
        "t": table | {f"idle_{chr(97 + at % 26) * (1 + at // 26)}": x for at, x in enumerate(idle)}
    }


def test_a_target_runs_where_the_whole_model_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CANDIDATES", 200)
    with pytest.raises(rrcd_sql.RrcdError, match="--target"):
        discover(chain_among_many())
    result = discover(chain_among_many(), target="t.y")
    assert links(result) == {"middle - root", "middle - y", "small - y", "echo - y"}
    assert len(result["candidates"]) < 50
    assert sum(left["reason"] == "not near the target" for left in result["excluded"]) > 35


def test_drivers_are_ranked_apart_from_what_follows():
    text = str(rrcd_sql.Result.from_dict(discover(chain_among_many(), target="t.y")))
    drivers, _, rest = text.partition("What follows from it")
    assert 0 < drivers.index("t.y ← t.middle") < drivers.index("t.y ← t.small")
    assert "t.echo" in rest
    assert "t.echo" not in drivers


def test_explain_gives_the_same_view_of_a_stored_result(tmp_path):
    source, saved = SAMPLES / "company", tmp_path / "result.json"
    rrcd("discover", source, "--max-hops", 4, "--json", saved)
    stored = rrcd("explain", saved, "employee.salary").out
    fresh = rrcd("discover", source, "--max-hops", 4, "--target", "employee.salary").out
    for text in (stored, fresh):
        assert text.startswith("What drives employee.salary")
        assert "driven in turn by business_unit.revenue" in text


def test_an_unknown_target_is_refused_with_the_way_out():
    ran = rrcd("discover", SAMPLES / "company", "--target", "employee.sallary")
    assert (ran.status, "Did you mean 'salary'?" in ran.err) == (2, True)

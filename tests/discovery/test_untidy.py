"""Mechanisms of the kinds that real columns have, and confounders that belong to a parent."""

import numpy as np
import pytest
from scipy import special

from rrcd_sql import Knowledge
from tests.discovery.tools import between, discover, family, links, noise, statements


def test_amounts_that_multiply_rise_with_each_factor():
    land, rain, luck = noise(0, 3, 300)
    table = {"hectares": np.exp(5 + 2.5 * land), "wetness": 50 + 5 * rain}
    table["tonnes"] = table["hectares"] * np.exp(rain + luck / 2)
    result = discover({"t": table})
    assert statements(result) == {"hectares -> tonnes", "wetness -> tonnes"}
    assert {(d["sign"], d["family"]) for d in result["dependencies"]} == {("positive", "lognormal")}


def test_skewed_amounts_that_add_up_keep_their_slopes():
    a, b, c = noise(1, 3, 3000)
    table = {"a": np.exp(a), "b": np.exp(b), "c": 1 + 2 * np.exp(a) + 3 * np.exp(b) + c / 10}
    result = discover({"t": table}, knowledge=Knowledge(exogenous=["t.a", "t.b"]))
    for cause, slope in (("a", 2), ("b", 3)):
        found = between(result, cause, "c")
        assert (found["family"], found["slope"]["estimate"]) == (
            "normal",
            pytest.approx(slope, 0.03),
        )


def test_an_amount_that_is_mostly_zero_has_causes_for_whether_and_for_how_much():
    whether, much, chance, luck = noise(2, 4, 4000)
    claim = np.where(whether + chance > 1.7, np.exp(5 + much + luck / 2), 0)
    result = discover(
        {"t": {"a": whether, "b": much, "y": claim}}, knowledge=Knowledge(exogenous=["t.a", "t.b"])
    )
    assert links(result) == {"a - y", "b - y"}
    assert {(d["family"], d["sign"]) for d in result["dependencies"]} == {("hurdle", "positive")}


def test_a_rare_outcome_has_its_causes():
    a, b, idle = noise(3, 3, 30_000)
    broke = np.random.default_rng(3).random(30_000) < special.expit(-7 + a - b)
    result = discover({"t": {"a": a, "b": b, "idle": idle, "y": broke}})
    assert broke.sum() < 100
    assert links(result) == {"a - y", "b - y"}
    assert between(result, "b", "y")["sign"] == "negative"


@pytest.mark.parametrize("missing", [0.04, 0.3, 0.6])
def test_gaps_in_a_mediator_make_no_link(missing):
    a, b, c, d = noise(4, 4, 3000)
    middle = a + b + c / 2
    gaps = np.random.default_rng(4).random(3000) < missing
    table = {"a": a, "b": b, "m": np.where(gaps, np.nan, middle), "y": middle + d / 2}
    assert links(discover({"t": table})) == {"a - m", "b - m", "m - y"}


def test_gaps_in_a_parents_mediator_make_no_link():
    parent_of, _ = family(5, parents=800, children=3000)
    a, b = noise(5, 2, 800)
    parent = {"a": a, "m": np.where(np.arange(800) % 8, a + b / 2, np.nan)}
    child = {"parent_id": parent_of, "y": (a + b / 2)[parent_of] + noise(6, 1, 3000)[0] / 2}
    assert links(discover({"parent": parent, "child": child})) == {"a - m", "m - y"}


@pytest.mark.parametrize(("share", "size"), [(0.005, 6), (0.02, 10), (0.04, 50)])
def test_a_rare_cause_with_a_huge_effect_is_no_outlier(share, size):
    usual, own, last = noise(30, 3, 5000)
    rare = np.random.default_rng(31).random(5000) < share
    y = size * rare + usual / 2 + own
    order = Knowledge(tiers=[["t.rare", "t.usual"], ["t.y"], ["t.z"]])
    result = discover({"t": {"rare": rare, "usual": usual, "y": y, "z": y + last}}, knowledge=order)
    assert statements(result) == {"rare -> y", "usual -> y", "y -> z"}
    least_squares = np.linalg.lstsq(np.column_stack([rare, usual, np.ones(5000)]), y)[0][0]
    assert between(result, "rare", "y")["slope"]["estimate"] == pytest.approx(
        least_squares, rel=0.01
    )
    assert between(result, "y", "z")["slope"]["estimate"] == pytest.approx(1, abs=0.04)
    assert not any("t.y (" in note for note in result["notes"])


@pytest.mark.parametrize("wrong", [12, 1e9])
def test_gross_errors_in_a_mediator_are_declared_and_make_no_link(wrong):
    a, b, c = noise(32, 3, 2000)
    middle = a + b / 3
    recorded = middle.copy()
    recorded[:20] = wrong * np.linspace(1, 2, 20) * np.resize([1, -1], 20)
    order = Knowledge(tiers=[["t.a"], ["t.m"], ["t.y"]])
    result = discover({"t": {"a": a, "m": recorded, "y": middle + c / 3}}, knowledge=order)
    assert statements(result) == {"a -> m", "m -> y"}
    slopes = [found["slope"]["estimate"] for found in result["dependencies"]]
    assert slopes == pytest.approx([1, 1], abs=0.03)
    assert result["notes"][-1].endswith("taken as missing: t.m (20).")


def test_one_far_value_in_very_many_rows_is_left_alone():
    a, own = noise(34, 2, 120_000)
    own[0] = 9
    result = discover({"t": {"a": a, "y": a + own}})
    assert links(result) == {"a - y"}
    assert not any("taken as missing" in note for note in result["notes"])


def test_the_long_tail_of_an_amount_is_fitted():
    a, own = noise(33, 2, 4000)
    order = Knowledge(tiers=[["t.a"], ["t.y"]])
    result = discover({"t": {"a": a, "y": np.exp((a + own) / 3)}}, knowledge=order)
    assert between(result, "a", "y")["strength"] == pytest.approx(
        np.corrcoef(a, a + own)[0, 1] ** 2, abs=0.003
    )


@pytest.mark.parametrize(("parents", "children"), [(25, 2500), (300, 3000), (1500, 4000)])
def test_what_a_parent_hides_is_a_shared_cause_and_no_dependency(parents, children):
    parent_of, _ = family(7, parents, children)
    hidden = noise(8, 1, parents)[0][parent_of]
    x, other, own = noise(9, 3, children)
    child = {"parent_id": parent_of, "x": hidden + x, "other": other - hidden}
    child["y"] = 0.5 * child["x"] - 1.5 * hidden + own
    tables = {"parent": {"idle": noise(10, 1, parents)[0]}, "child": child}
    result = discover(tables, knowledge=Knowledge(tiers=[["child.x"], ["child.y"]]))
    [found] = result["dependencies"]
    assert (statements(result), found["path"], found["within"]) == (
        {"x -> y"},
        ["child"],
        ["parent"],
    )
    assert found["slope"]["estimate"] == pytest.approx(0.5, abs=0.06)
    shared = {c["column"] for found in result["shared_causes"] for c in found["columns"]}
    assert shared == {"x", "other", "y"}
    assert {found["table"] for found in result["shared_causes"]} == {"parent"}


def test_an_effect_of_a_parents_other_rows_survives():
    parent_of, summed = family(11, parents=500, children=2500)
    x, own = noise(12, 2, 2500)
    others = (summed(x)[parent_of] - x) / np.maximum(summed(None)[parent_of] - 1, 1)
    child = {"parent_id": parent_of, "x": x, "y": others + own / 2}
    result = discover({"parent": {"idle": noise(13, 1, 500)[0]}, "child": child})
    assert [d["path"] for d in result["dependencies"]] == [["child", "parent", "child"]]
    assert result["shared_causes"] == []


def test_a_count_effect_says_what_was_held_fixed():
    parent_of, summed = family(14)
    size, own = noise(15, 2, 400)
    parent = {"size": size, "busy": summed(None) + size + own}
    child = {"parent_id": parent_of, "x": noise(16, 1, 1600)[0]}
    result = discover(
        {"parent": parent, "child": child}, knowledge=Knowledge(exogenous=["parent.size"])
    )
    assert [count["held_fixed"] for count in result["count_effects"]] == [["[parent].size"]]

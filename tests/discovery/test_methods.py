import json
import sqlite3

import numpy as np
import pytest
from scipy import stats

import rrcd_sql
from rrcd_sql.engines import resources
from rrcd_sql.simulation import company_model, simulate
from tests.discovery.tools import COMPANY, between, discover, family, links, noise, statements
from tests.helpers import SAMPLES

METHODS = ["ordered", "rrcd", "rpcd"]


@pytest.mark.parametrize("method", ["ordered", "rrcd"])
def test_the_company_model_is_found_whole(company, method):
    result = company.discover(max_hops=4, method=method).to_dict()
    assert statements(result) == COMPANY
    assert between(result, "competence", "success")["path"] == ["product", "develops", "employee"]
    assert result["warnings"] == []
    assert json.loads(json.dumps(result, allow_nan=False))["format"] == 1


def test_the_shop_model_is_found_whole():
    with rrcd_sql.connect(SAMPLES / "shop.sqlite") as database:
        assert statements(database.discover().to_dict()) == {
            "department -> price",
            "quality -> price",
            "age -> income",
            "income -> shipping",
            "shipping -> delivery_days",
            "distance_km -> delivery_days",
            "delivery_days -> rating",
            "quality -> rating",
            "rating -> returned",
            "rating -> loyalty",
        }


def test_the_papers_method_keeps_its_tests_sets_and_votes(company):
    result = company.discover(max_hops=4, method="rrcd").to_dict()
    removed = [verdict for verdict in result["candidates"] if verdict["outcome"] == "removed"]
    assert len(removed) == len(result["candidates"]) - 5
    for verdict in removed:
        assert any(
            (test["cause"], test["given"]) == (verdict["variable"], verdict["separating_set"])
            and test["p_value"] > result["settings"]["alpha"]
            for test in result["tests"]
        )
    found = between(result, "competence", "success")
    on_link = [t for t in result["tests"] if t["phase"] == "adjacency" and not t["aggregated"]]
    on_link = [
        t for t in on_link if {c["column"] for c in t["columns"]} == {"competence", "success"}
    ]
    assert found["p_value"] == max(test["p_value"] for test in on_link)
    assert any(vote["kinds"] == ["split-RBO"] and vote["accepted"] for vote in result["votes"])


@pytest.mark.parametrize("method", METHODS)
def test_a_chain_gets_no_arrow_and_a_collider_gets_two(method):
    a, b, c = noise(0, 3)
    chain = {"a": a, "b": a + b, "c": a + b + c}
    assert statements(discover({"t": chain}, method=method)) == {"a - b", "b - c"}
    collider = {"a": a, "b": a + b + c, "c": c}
    assert statements(discover({"t": collider}, method=method)) == {"a -> b", "c -> b"}


@pytest.mark.parametrize("method", ["ordered", "rrcd"])
def test_one_link_to_many_rows_orients_itself(method):
    parent_of, summed = family(1)
    [up], [down] = noise(2, 1, 400), noise(3, 1, 1600)
    upward = {"parent": {"y": summed(down) + up}, "child": {"parent_id": parent_of, "x": down}}
    assert statements(discover(upward, method=method)) == {"x -> y"}
    downward = {"parent": {"y": up}, "child": {"parent_id": parent_of, "x": up[parent_of] + down}}
    assert statements(discover(downward, method=method)) == {"y -> x"}


@pytest.mark.parametrize("options", [{"method": "rpcd"}, {"method": "rrcd", "detect_weak": False}])
def test_a_test_with_too_few_rows_casts_no_vote(options):
    parent_of = np.r_[np.arange(300), 0, 1, 2]
    [up], [down] = noise(2, 1, 300), noise(3, 1, 303)
    tables = {"parent": {"y": up}, "child": {"parent_id": parent_of, "x": up[parent_of] + down}}
    assert statements(discover(tables, **options)) == {"x - y"}


def test_pair_rbo_orients_two_keys_to_one_table(tmp_path):
    [skill], [luck] = noise(4, 1), noise(5, 1)
    home, away = (np.random.default_rng(seed).permutation(1000) for seed in (6, 7))
    with sqlite3.connect(tmp_path / "league.sqlite") as connection:
        connection.executescript("""
            CREATE TABLE team (id INTEGER PRIMARY KEY, skill REAL);
            CREATE TABLE game (
                home INTEGER UNIQUE REFERENCES team, away INTEGER UNIQUE REFERENCES team, goals REAL
            );
        """)
        connection.executemany("INSERT INTO team VALUES (?, ?)", enumerate(skill))
        games = zip(home.tolist(), away.tolist(), skill[home] + skill[away] + luck, strict=True)
        connection.executemany("INSERT INTO game VALUES (?, ?, ?)", games)
    with rrcd_sql.connect(tmp_path / "league.sqlite") as database:
        result = database.discover(method="rrcd", max_hops=1).to_dict()
    assert [(d["variable"], d["directed"]) for d in result["dependencies"]] == [
        ("[game, team via away].skill", True),
        ("[game, team via home].skill", True),
    ]
    assert [vote["kinds"] for vote in result["votes"]] == [["pair-RBO"]]


def test_many_attributes_are_ordered_by_local_search():
    values = noise(8, 15)
    for at in range(2, 15, 2):
        values[at] += 0.7 * values[at - 2] / values[at - 2].std() - 0.8 * values[at - 1]
    names = "hkcnaeolbmfjdig"
    expected = {f"{names[at - back]} -> {names[at]}" for at in range(2, 15, 2) for back in (1, 2)}
    assert statements(discover({"t": dict(zip(names, values, strict=True))})) == expected


@pytest.mark.parametrize("seed", range(3))
def test_two_causes_of_a_count_are_not_linked(seed):
    random = np.random.default_rng(seed)
    flag, level = random.random(3000) < 0.5, random.integers(3, size=3000)
    table = {
        "flag": flag,
        "level": np.array(["low", "middle", "high"])[level],
        "visits": random.poisson(np.exp(1.5 + level / 2 + 0.6 * flag)),
    }
    assert statements(discover({"t": table})) == {"flag -> visits", "level -> visits"}


def test_effects_that_cancel_are_kept_but_contested():
    a, b, c, d, e, f = noise(17, 6, 3000)
    # b reaches d directly and through c, by equal and opposite amounts.
    table = {"a": a, "e": e, "f": f, "b": e + b, "c": a + e + b + c, "d": a + c + f + d}
    result = discover({"t": table})
    assert {"a -> c", "b -> c", "b -> d", "c -> d"} <= statements(result)
    assert "only once t.c is known" in between(result, "c", "d")["contested"]


def test_codes_in_no_order_turn_no_arrow():
    a, b, c, d, e = noise(18, 5, 4000)
    stage = np.where(a + b + c + d > 2.2, 20, np.where(e > 0.8, 30, 10))
    result = discover({"t": {"a": a, "b": b, "c": a + b + c, "stage": stage}})
    assert statements(result) == {"a -> c", "b -> c", "c -> stage"}


def test_long_tails_do_not_let_an_ancestor_through():
    a, b, c, wide = noise(19, 4, 10_000)
    a *= np.where(wide > 1.6, 12, 1)
    assert links(discover({"t": {"a": a, "b": a + b / 3, "c": a + b / 3 + c / 3}})) == {
        "a - b",
        "b - c",
    }


def test_hubs_with_many_neighbours_link_no_columns():
    random = np.random.default_rng(20)
    popularity = random.lognormal(0, 1.3, 500)
    parent_of = random.choice(500, 2000, p=popularity / popularity.sum())
    counts = np.bincount(parent_of, minlength=500)
    parent = dict(zip("abc", counts / counts.std() + noise(21, 3, 500) / 3, strict=True))
    child = {"parent_id": parent_of, "x": noise(22, 1, 2000)[0]}
    assert discover({"parent": parent, "child": child})["dependencies"] == []


def test_paths_back_from_a_tiny_table_are_named_and_not_searched():
    parent_of, _ = family(23, parents=3, children=900)
    a, b = noise(24, 2, 900)
    child = {"parent_id": parent_of, "a": a, "b": a + b + 3 * parent_of}
    result = discover({"parent": {"price": [9.5, 19.5, 49.5]}, "child": child})
    assert [d["path"] for d in result["dependencies"]] == [["child"]]
    assert any("Not searched" in w and "[child, parent, child]" in w for w in result["warnings"])


def test_counts_and_shared_neighbours_make_no_dependency():
    parent_of, summed = family(9, parents=25, children=5000)
    hidden, *columns = noise(10, 7, 25)
    parent = {f"p{at}": column + summed(None) / 10 for at, column in enumerate(columns)}
    child = {"parent_id": parent_of, "x": hidden[parent_of] + noise(11, 1, 5000)[0]}
    assert discover({"parent": parent, "child": child})["dependencies"] == []


@pytest.mark.parametrize(
    "switches",
    [
        {"order_independent": False, "aggregation": "median", "vote_rule": "unanimous"},
        {"aggregation": "mode", "separating_sets": "first", "detect_weak": False},
        {"aggregation": "none", "vote_rule": "first", "max_given": 2},
    ],
)
def test_the_papers_switches_are_applied(company, switches):
    result = company.discover(max_hops=4, method="rrcd", **switches).to_dict()
    assert result["settings"] | switches == result["settings"]
    functions = {test["cause"].split("(")[0] for test in result["tests"] if test["aggregated"]}
    assert functions == {switches["aggregation"]} - {"none"}
    assert len(statements(result) & COMPANY) >= 4


def test_known_adjacencies_skip_phase_one(company):
    known = [("product.success", "employee.competence")]
    result = company.discover(method="rrcd", adjacencies=known).to_dict()
    assert statements(result) == {"competence -> success"}
    assert "adjacency" not in {test["phase"] for test in result["tests"]}


def partial_correlation(cause, effect, given):
    means = np.array(
        [[np.mean(cell or [0]) for cell in cells] for cells in (cause, effect, *given)]
    )
    precision = np.linalg.inv(np.cov(means))
    correlation = precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
    return 2 * stats.norm.sf(abs(np.arctanh(correlation)) * np.sqrt(len(cause) - len(given) - 3))


@pytest.mark.parametrize("test", [partial_correlation, "sdcit"])
@pytest.mark.parametrize("method", ["ordered", "rrcd"])
def test_other_tests_drive_discovery(method, test):
    a, b, c = noise(12, 3, 150)
    table = {"a": a, "b": a + b / 2 + c, "c": c}
    assert links(discover({"t": table}, method=method, test=test)) == {"a - b", "b - c"}


def test_a_users_test_decides_and_is_checked():
    a, b = noise(13, 2)
    tables = {"t": {"a": a, "b": a + b}}
    assert discover(tables, method="rrcd", test=lambda *_: 1.0)["dependencies"] == []
    with pytest.raises(rrcd_sql.RrcdError, match="returned nan"):
        discover(tables, test=lambda *_: float("nan"))


def test_a_sample_of_rows_is_declared(company):
    result = company.discover(max_hops=4, max_rows=800).to_dict()
    assert statements(result) == COMPANY
    assert max(dependency["rows"] for dependency in result["dependencies"]) == 800
    assert sum("sample of 800 of its 2,000 rows" in warning for warning in result["warnings"]) == 3


@pytest.mark.parametrize("seed", range(3))
def test_sampling_each_table_apart_turns_no_arrow(seed, tmp_path):
    simulate(company_model(), size=10_000, seed=seed).save(tmp_path / "company")
    with rrcd_sql.connect(tmp_path / "company") as database:
        assert statements(database.discover(max_hops=4, max_rows=3000).to_dict()) == COMPANY


def test_a_column_that_its_group_all_but_determines_keeps_its_links():
    parent_of, _ = family(25, parents=100, children=30_000)
    place, *others = noise(26, 6, 100)
    a, b, c = noise(27, 3, 30_000)
    miles = (place + others[0] / 3)[parent_of] + a / 100
    child = {"parent_id": parent_of, "miles": miles, "time": miles + (b + c) / 10, "wind": b}
    parent = {"place": place, **{f"idle{at}": other for at, other in enumerate(others[1:])}}
    found = links(discover({"parent": parent, "child": child}))
    assert found == {"miles - place", "miles - time", "time - wind"}


def test_many_rows_do_not_hide_a_cause_in_a_small_table():
    parent_of, _ = family(14, parents=60, children=100_000)
    size, hidden = noise(15, 2, 60)
    child = {"parent_id": parent_of, "x": (size + hidden / 2)[parent_of] + noise(16, 1, 100_000)[0]}
    result = discover(
        {"parent": {"size": size}, "child": child},
        knowledge=rrcd_sql.Knowledge(exogenous=["parent.size"]),
    )
    assert statements(result) == {"size -> x"}


def test_tables_too_large_for_the_memory_limit_are_sampled_and_say_so(monkeypatch):
    monkeypatch.setattr(resources, "BYTES_PER_ROW", 10**6)
    monkeypatch.setattr(resources, "BYTES_PER_SAMPLED_ROW", 10**6)
    with rrcd_sql.connect(SAMPLES / "company", memory_limit="1GB") as database:
        warnings = database.discover().to_dict()["warnings"]
    assert sum("sample of 1,000 of its 2,000 rows" in warning for warning in warnings) == 3

import pytest

from rrcd_sql import Knowledge, RrcdError, connect
from tests.discovery.tools import COMPANY, between, discover, noise, statements
from tests.helpers import SAMPLES

A, B, C, D = noise(0, 4)
CHAIN = {"t": {"a": A, "b": A + B, "c": A + B + C, "d": D}}
methods = pytest.mark.parametrize("method", ["ordered", "rrcd", "rpcd"])


@methods
@pytest.mark.parametrize(
    ("knowledge", "expected"),
    [
        (Knowledge(tiers=[["t.c"], ["t.*"]]), {"c -> b", "b -> a"}),
        (Knowledge(exogenous=["t.a"]), {"a -> b", "b -> c"}),
        (Knowledge(forbidden=[("t.a", "t.b")]), {"b -> a", "b - c"}),
        (Knowledge(required=[("t.a", "t.b")]), {"a -> b", "b -> c"}),
    ],
)
def test_knowledge_orients_and_the_rest_follows(method, knowledge, expected):
    assert statements(discover(CHAIN, method=method, knowledge=knowledge)) == expected


@methods
def test_a_required_dependency_stays_without_evidence(method):
    result = discover(CHAIN, method=method, knowledge=Knowledge(required=[("t.d", "t.a")]))
    found = between(result, "d", "a")
    assert (found["cause"]["column"], found["directed"], found["required"]) == ("d", True, True)
    assert found["p_value"] > 0.01


@methods
def test_forbidding_a_link_never_creates_a_collider(method):
    triangle = {"t": {"a": A, "b": A + B, "c": 2 * A + 1.5 * (A + B) + C}}
    knowledge = Knowledge(forbidden=[("t.a", "t.c"), ("t.c", "t.a")])
    result = discover(triangle, method=method, knowledge=knowledge)
    assert statements(result) == {"a - b", "b - c"}
    assert any("rules out a link between t.a and t.c" in warning for warning in result["warnings"])


@methods
def test_forbidding_an_absent_link_keeps_a_true_collider(method):
    collider = {"t": {"a": A, "b": A + B + C, "c": C}}
    knowledge = Knowledge(forbidden=[("t.a", "t.c"), ("t.c", "t.a")])
    assert statements(discover(collider, method=method, knowledge=knowledge)) == {
        "a -> b",
        "c -> b",
    }


def test_knowledge_in_the_config_can_reach_past_the_hop_limit(tmp_path):
    config = tmp_path / "rrcd.toml"
    required = 'required = [{ cause = "business_unit.budget", effect = "employee.salary" }]'
    config.write_text(f"{(SAMPLES / 'company/rrcd.toml').read_text()}\n[knowledge]\n{required}\n")
    with connect(SAMPLES / "company", config) as database:
        assert statements(database.discover(max_hops=2).to_dict()) == COMPANY


@pytest.mark.parametrize(
    ("knowledge", "message"),
    [
        (
            Knowledge(tiers=[["t.a"], ["t.b"]], required=[("t.b", "t.a")]),
            "t.a is in an earlier tier than t.b, but t.b → t.a is required",
        ),
        (Knowledge(required=[("t.a", "t.b")], forbidden=[("t.*", "t.b")]), "is forbidden"),
        (Knowledge(required=[("t.a", "t.b")], exogenous=["t.b"]), "nothing may cause t.b"),
        (Knowledge(required=[("t.a", "t.b"), ("t.b", "t.c"), ("t.c", "t.a")]), "contradicts"),
        (Knowledge(tiers=[["t.a"], ["t.a"]]), "in tier 1 and in tier 2"),
        (Knowledge(required=[("t.a", "t.a")]), "cannot depend on itself"),
        (Knowledge(required=[("t.id", "t.a")]), "not an attribute"),
        (Knowledge(exogenous=["t.aa"]), "Did you mean 'a'"),
        (Knowledge(exogenous="t.a"), "must be a list"),
        (Knowledge(required=["t.a"]), r"\(cause, effect\)"),
    ],
)
def test_bad_knowledge_is_refused_by_name(knowledge, message):
    with pytest.raises(RrcdError, match=message):
        discover(CHAIN, knowledge=knowledge)

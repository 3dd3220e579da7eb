import pytest

from rrcd_sql.errors import RrcdError
from rrcd_sql.model.record import Record
from rrcd_sql.simulation import Score, company_model, read_model, score, simulate
from tests.simulation.test_models import SCHOOL

TRUTH = simulate(company_model(), size=5).truth


def claim(cause, effect, *path, directed=True):
    return {
        "cause": {"table": path[-1], "column": cause},
        "effect": {"table": path[0], "column": effect},
        "path": path,
        "directed": directed,
        "p_value": 0.0,
    }


def test_each_kind_of_claim_is_counted():
    result = {
        "dependencies": [
            claim("competence", "salary", "employee"),
            claim("budget", "revenue", "business_unit"),  # backwards
            claim("success", "competence", "employee", "develops", "product", directed=False),
            claim("success", "salary", "employee", "develops", "product"),  # false
        ]
    }
    marks = score(result, TRUTH)
    assert marks == Score(
        5, found=4, right=3, arrows=3, right_arrows=1, identifiable=5, identified=1
    )
    assert (marks.precision, marks.recall) == (3 / 4, 3 / 5)
    assert (marks.arrow_precision, marks.arrow_recall) == (1 / 3, 1 / 5)
    assert score(Record.model_validate(result), TRUTH.model_dump()) == marks
    assert (marks + marks).found == 8


def test_the_wrong_way_along_a_self_reference_is_another_dependency():
    truth = simulate(read_model(SCHOOL), size=5).truth
    claims = [link.model_dump() | {"directed": True} for link in truth.dependencies]
    assert score({"dependencies": claims}, truth).right == 4
    claims[2]["steps"][0]["forward"] = False
    assert score({"dependencies": claims}, truth).right == 3


def test_an_empty_result_has_no_precision():
    marks = score({"dependencies": []}, TRUTH)
    assert (marks.precision, marks.recall) == (None, 0)


def test_exchanged_arguments_are_refused():
    with pytest.raises(RrcdError, match="no result"):
        score(TRUTH, {"dependencies": []})

import pytest

import rrcd_sql
from tests.catalog.helpers import COMPANY

QUESTION = {"cause": "employee.competence", "outcome": "product.success", "by": 1}


def test_an_effect_is_answered_from_a_run_and_takes_no_sql(serve):
    server = serve()
    run = server.start()
    server.wait_for(run, "done")

    def ask(**more):
        return server.client.post(f"{run}/effects", json=QUESTION | more)

    with rrcd_sql.connect(COMPANY) as db:
        expected = db.effect(**QUESTION, result=db.discover())
    assert ask().raise_for_status().json()["estimate"] == pytest.approx(expected.estimate)
    for more, said in (
        ({"where": "true"}, "cause, outcome"),
        ({"cause": "employee.x"}, "column"),
        ({"design": "lottery"}, "'rollout'"),
        ({"design": "panel"}, "a design needs one"),
        ({"instrument": ["employee.salary"]}, "one value"),
        ({"threshold": ["employee.salary", 0]}, "one value"),
    ):
        refused = ask(**more)
        assert (refused.status_code, said in refused.json()["detail"]) == (422, True)
    assert server.client.post("/api/runs/99/effects", json=QUESTION).status_code == 404

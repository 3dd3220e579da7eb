import json

import pytest
import typer
from typer.testing import CliRunner

from rrcd_sql.cli.simulate import score, simulate
from rrcd_sql.errors import RrcdError
from rrcd_sql.simulation.mechanisms import MECHANISMS
from tests.helpers import needs_shared
from tests.simulation.tangles import PAPER_MODELS
from tests.simulation.test_models import SCHOOL
from tests.simulation.test_scoring import claim

app = typer.Typer()
app.command()(simulate)
app.command()(score)


def rrcd(*arguments):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.stderr
    return outcome.stdout


@pytest.mark.parametrize("name", ["data.sqlite", "data"])
def test_simulate_then_score(tmp_path, name):
    said = rrcd("simulate", tmp_path / name, "--model", "company", "--size", 10)
    assert "tables: 5, rows: 60" in said
    assert "product.success ← [product, develops, employee].competence" in said
    result = tmp_path / "result.json"
    result.write_text(json.dumps({"dependencies": [claim("competence", "salary", "employee")]}))
    assert "20.0%  1 of 5 true dependencies" in rrcd("score", result, tmp_path / name)
    (truth,) = tmp_path.rglob("*truth.json")
    assert json.loads(rrcd("score", result, truth, "--json", "-"))["arrow_precision"] == 1


@pytest.mark.parametrize(("model", "dependencies"), [("random", 4), ("wide", 150), (SCHOOL, 4)])
def test_each_kind_of_model(tmp_path, model, dependencies):
    said = rrcd("simulate", tmp_path / "data", "--model", model, "--size", 10)
    assert said.count("←") >= dependencies


@needs_shared
def test_a_model_from_a_list(tmp_path):
    command = ["simulate", tmp_path / "data", "--model", PAPER_MODELS]
    with pytest.raises(RrcdError, match="needs --id"):
        rrcd(*command)
    assert "E1.A2 ← [E1].A1  (no data can show the direction)" in rrcd(*command, "--id", 0)


def test_an_unknown_model(tmp_path):
    with pytest.raises(RrcdError, match="There is no model 'compny'"):
        rrcd("simulate", tmp_path / "data", "--model", "compny")


def test_the_help_names_every_mechanism():
    text = rrcd("simulate", "--help")
    assert [name for name in MECHANISMS if name not in text] == []

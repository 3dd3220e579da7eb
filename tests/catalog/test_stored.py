"""What a release wrote must open for ever."""

import json
import os
import shutil

import pytest

from rrcd_sql import Result, connect
from rrcd_sql.model.effect import EffectRecord
from rrcd_sql.report.effect_page import effect_page
from rrcd_sql.report.effect_text import effect_text
from tests.catalog.helpers import COMPANY, discover, query, states
from tests.helpers import ROOT

RESULT = ROOT / "tests" / "fixtures" / "format-1-result.json"
CATALOG = RESULT.with_name("format-1-catalog.sqlite")
WITH_KNOWLEDGE = RESULT.with_name("format-1-knowledge")
WITH_LAGS = RESULT.with_name("revision-0002")


def keeps(new, old):
    """A later release may add keys, at any depth."""
    if isinstance(old, dict):
        return all(key in new and keeps(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(keeps, new, old))
    return new == old


@pytest.fixture
def _stored_catalog():
    shutil.copy(CATALOG, os.environ["RRCD_CATALOG"])


def test_the_stored_result_opens():
    result = Result.load(RESULT)
    assert keeps(result.to_dict(), json.loads(RESULT.read_text()))
    assert "product.success ← employee.competence" in str(result)


@pytest.mark.usefixtures("_stored_catalog")
def test_the_stored_catalog_opens_and_takes_new_runs(rrcd, tmp_path):
    listed = json.loads(rrcd("runs", "--json", "-").out)
    assert [(run["id"], run["state"]) for run in listed] == [(2, "interrupted"), (1, "done")]
    shown = json.loads(rrcd("runs", "show", 1, "--json", "-").out)
    assert keeps(shown, json.loads(RESULT.read_text()))
    rrcd("runs", "export", 1, tmp_path / "report.html")
    assert "competence" in (tmp_path / "report.html").read_text()
    assert query("SELECT cause, effect FROM findings") == [
        ("employee.competence", "product.success")
    ]
    discover(max_hops=0, catalog=True)
    assert states() == ["done", "interrupted", "done"]


@pytest.mark.usefixtures("_stored_catalog")
def test_the_stored_interrupted_run_is_finished_afresh(rrcd):
    ran = rrcd("runs", "resume", 2, "--source", COMPANY, "--json", "-")
    assert "begun by another release, so it starts afresh" in ran.err
    assert json.loads(ran.out) == discover(method="rrcd", max_hops=2)
    assert states() == ["done", "done"]


def test_a_stored_run_with_knowledge_formulas_and_stability_opens(rrcd, tmp_path):
    stored = json.loads((WITH_KNOWLEDGE / "result.json").read_text())
    result = Result.load(WITH_KNOWLEDGE / "result.json")
    assert keeps(result.to_dict(), stored)
    for shown in ("sale.total = sale.price + sale.tax", "100% of", "required by your knowledge"):
        assert shown in " ".join(str(result).split())
    shutil.copy(WITH_KNOWLEDGE / "catalog.sqlite", os.environ["RRCD_CATALOG"])
    assert keeps(json.loads(rrcd("runs", "show", 1, "--json", "-").out), stored)
    rrcd("runs", "export", 1, tmp_path / "report.html")
    assert "sale.total = sale.price + sale.tax" in (tmp_path / "report.html").read_text()


def test_the_stored_config_reads_its_source_as_it_did():
    stored = json.loads((WITH_KNOWLEDGE / "result.json").read_text())
    with connect(WITH_KNOWLEDGE / "orders") as database:
        result = database.discover()
    assert keeps(result.to_dict()["tables"], stored["tables"])
    assert result.to_dict()["settings"]["knowledge"] == stored["settings"]["knowledge"]
    assert len(Result.from_dict(stored).compare(result).unchanged) == len(result.dependencies) == 4


def test_a_stored_run_with_lags_and_a_target_opens(rrcd, tmp_path):
    stored = json.loads((WITH_LAGS / "result.json").read_text())
    result = Result.load(WITH_LAGS / "result.json")
    assert keeps(result.to_dict(), stored)
    assert "week.sales ← week.ads, in the previous row of the same store" in str(result)
    shutil.copy(WITH_LAGS / "catalog.sqlite", os.environ["RRCD_CATALOG"])
    assert keeps(json.loads(rrcd("runs", "show", 1, "--json", "-").out), stored)
    assert query("SELECT cause_column, firm FROM lagged_dependencies") == [("ads", 1)]
    rrcd("runs", "export", 1, tmp_path / "report.html")
    assert "previous row" in (tmp_path / "report.html").read_text()
    discover(max_hops=0, catalog=True)
    assert states() == ["done", "done"]


def test_a_stored_effect_opens():
    stored = json.loads((WITH_LAGS / "effect.json").read_text())
    record = EffectRecord.model_validate(stored)
    assert keeps(record.model_dump(mode="json"), stored)
    for shown in (effect_text(record), effect_page(record)):
        assert "changes the mean of week.sales by +1.88 (95% interval 1.73 to 2.02)" in shown


def test_a_stored_config_with_every_key_reads_its_source_as_it_did(rrcd):
    assert rrcd("schema", WITH_LAGS / "stores").out == (WITH_LAGS / "schema.txt").read_text()
    stored = json.loads((WITH_LAGS / "result.json").read_text())
    with connect(WITH_LAGS / "stores") as database:
        settings = database.discover(target="week.sales").to_dict()["settings"]
    assert keeps(settings, stored["settings"])


def test_an_effect_is_answered_from_a_stored_result_and_keeps_its_keys():
    stored = json.loads((WITH_LAGS / "effect.json").read_text())
    with connect(WITH_LAGS / "stores") as database:
        result = Result.load(WITH_LAGS / "result.json")
        found = database.effect("week.ads", "week.sales", by=1, per="week.sky", result=result)
    assert found.low < 2 < found.high + 0.05  # as the data was made
    new = found.to_dict()
    assert new.keys() >= stored.keys()
    for key in ("routes", "periods", "breakdown", "curve"):
        assert new[key][0].keys() >= stored[key][0].keys()


def test_an_effect_is_answered_from_a_result_of_the_first_release():
    with connect(WITH_KNOWLEDGE / "orders") as database:
        result = Result.load(WITH_KNOWLEDGE / "result.json")
        found = database.effect("sale.price", "sale.total", by=1, result=result)
    assert found.estimate == pytest.approx(1, abs=0.01)

import json
import subprocess
import sys

import pytest

from rrcd_sql import Result, RrcdError
from rrcd_sql.report.formats import ENDINGS
from tests.report.records import awkward, dependency, every_kind, result

FIXED_KEYS_ONLY = {
    "format": 1,
    "dependencies": [
        dependency("employee.competence", "product.success", ["product", "develops", "employee"])
    ],
    "excluded": [{"table": "employee", "column": "email", "reason": "free text"}],
    "warnings": ["Take care."],
}


def test_json_loads_back_into_the_same_result(company, tmp_path):
    for original in (company, every_kind(), awkward()):
        original.save(tmp_path / "result.json")
        loaded = Result.load(tmp_path / "result.json")
        assert loaded == original != result()
        assert str(loaded) == str(original)
        assert json.loads(loaded.to_json()) == original.to_dict()


def test_keys_from_a_later_release_are_kept():
    document = FIXED_KEYS_ONLY | {"novelty": [1]}
    assert Result.from_dict(document).to_dict()["novelty"] == [1]


def test_the_fixed_keys_are_enough_to_show_and_explain():
    minimal = Result.from_dict(FIXED_KEYS_ONLY)
    statement = "product.success ← employee.competence, through develops"
    assert statement in str(minimal)
    assert statement in minimal.explain("product.success", "employee.competence")
    assert minimal.to_frame()["variable"][0] == "[product, develops, employee].competence"


@pytest.mark.parametrize("ending", ENDINGS)
def test_minimal_and_empty_results_save_in_every_format(ending, tmp_path):
    Result.from_dict(FIXED_KEYS_ONLY).save(tmp_path / f"one{ending}")
    result().save(tmp_path / f"none{ending}")
    one, none = ((tmp_path / f"{name}{ending}").read_bytes() for name in ("one", "none"))
    assert len(one) > len(none) > 0
    assert (b"PNG" if ending == ".png" else b"competence") in one


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not valid JSON"),
        (b'{"format": 1,\n"dependencies": [', r"not valid JSON \(line 2\)"),
        (b"SQLite format 3\0\xff\xfe", "not valid JSON"),
        (b"[" * 100_000, "not valid JSON"),
        (b"[]", "not a JSON object"),
        (b"{}", "dependencies: Field required"),
        (b'{"dependencies": [{"cause": 1}]}', r"dependencies\.0\.cause"),
        (b'{"format": 2, "links": []}', "format 2.*Upgrade"),
    ],
    ids=range(8),
)
def test_a_broken_file_gets_one_line(content, message, tmp_path):
    (tmp_path / "broken.json").write_bytes(content)
    with pytest.raises(RrcdError, match=f"broken.json.*{message}"):
        Result.load(tmp_path / "broken.json")


def test_a_missing_file_and_an_unknown_ending_are_named(tmp_path):
    with pytest.raises(RrcdError, match=r"Cannot read .*absent\.json"):
        Result.load(tmp_path / "absent.json")
    with pytest.raises(RrcdError, match=r"model\.pdf\. End the name in \.json, \.html"):
        result().save(tmp_path / "model.pdf")


def test_showing_a_result_loads_no_heavy_library():
    heavy = "{'matplotlib', 'pygraphviz', 'jinja2', 'pandas', 'networkx', 'duckdb', 'numpy'}"
    program = f"import sys, rrcd_sql.result; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"

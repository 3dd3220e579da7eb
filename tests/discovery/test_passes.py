"""A pass has only what it says that it reads, and a result keeps the mechanisms' specs."""

from dataclasses import replace

import pytest

import rrcd_sql
from rrcd_sql.discovery.draft import Draft, step
from tests.questions.conftest import chain

DRAFT = Draft(study=None, every_candidate=(), candidates=(), screened_out=3, notes=("read",))


def test_a_pass_keeps_only_what_it_adds():
    @step(reads="screened_out", adds="notes")
    def count(draft):
        return replace(draft, notes=[*draft.notes, str(draft.screened_out)], screened_out=0)

    assert count(DRAFT) == replace(DRAFT, notes=["read", "3"])


def test_a_pass_cannot_read_what_it_does_not_name():
    with pytest.raises(TypeError, match="screened_out"):
        step(adds="notes")(lambda draft: draft if draft.screened_out else None)(DRAFT)


def test_the_stored_mechanism_of_a_column_has_its_discovered_causes():
    with rrcd_sql.connect(chain(), threads=1) as db:
        found = db.discover().to_dict()
    stored = {
        (form["variable"], spec["column"]["column"])
        for spec in found["mechanisms"]
        for form in spec["forms"]
    }
    own = [k for k in found["dependencies"] if k["cause"]["table"] == k["effect"]["table"]]
    assert own
    assert {(k["variable"], k["effect"]["column"]) for k in own} <= stored

"""The examples in the manual run, its links lead somewhere, and it covers the public surface."""

import dataclasses
import re
import shlex
import shutil

import pytest
import typer.main

import rrcd_sql
from rrcd_sql.cli import app
from rrcd_sql.model.settings import Settings
from tests.cli import rrcd
from tests.helpers import ROOT, SAMPLES

PAGES = [ROOT / "README.md", SAMPLES / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    for skipped, language, text in BLOCK.findall(page.read_text()):
        if not skipped and language == "python":
            yield language, text
        elif not skipped and language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            yield from ((language, line) for line in lines if line.startswith("rrcd "))


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=name)
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "sample_dbs")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(text, names)
        else:
            ran = rrcd(*shlex.split(text, comments=True)[1:])
            assert ran.status == 0, f"{text}\n{ran.err}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text())
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name})" not in readme] == []


def test_the_reference_covers_every_command_name_and_setting():
    wanted = [f"`rrcd {command}`" for command in typer.main.get_command(app).commands]
    wanted += [f"`{public}" for public in rrcd_sql.__all__]
    wanted += [f"`{public}" for public in vars(rrcd_sql.Database) if not public.startswith("_")]
    wanted += [f"`{field.name}`" for field in dataclasses.fields(Settings)]
    reference = (ROOT / "docs/reference.md").read_text()
    assert [text for text in wanted if text not in reference] == []

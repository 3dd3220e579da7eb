import itertools
import tempfile

import pytest

from rrcd_sql.sources import open_source
from tests.sources.helpers import RESOURCES


@pytest.fixture
def read(tmp_path_factory):
    """Open a source, with the text of a config if given, until the test ends."""
    opened, numbers = [], itertools.count()

    def read(source, config=None):
        file = None
        if config is not None:
            file = tmp_path_factory.mktemp("config") / f"{next(numbers)}.toml"
            file.write_text(config, encoding="utf-8")
        opened.append(open_source(source, file, RESOURCES))
        return opened[-1]

    yield read
    for source in opened:
        source.engine.close()


@pytest.fixture
def scratch(tmp_path_factory, monkeypatch):
    """The folder in which engines make their scratch folders."""
    folder = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder

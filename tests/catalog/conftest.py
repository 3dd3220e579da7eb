import logging
import os
import signal
from types import SimpleNamespace

import pytest

from rrcd_sql.cli import main


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, monkeypatch):
    """RRCD_CATALOG, naming a new file and then an empty database."""
    if request.param == "postgresql":
        monkeypatch.setenv("RRCD_CATALOG", request.getfixturevalue("postgresql_url"))
    return os.environ["RRCD_CATALOG"]


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, "rrcd_sql")
    return caplog


@pytest.fixture
def rrcd(capsys):
    """Run a command in this process, and check its exit status."""

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return SimpleNamespace(out=out, err=err)

    handler = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, handler)

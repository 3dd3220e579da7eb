import os
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass

import httpx2
import psutil
import pytest

from tests.catalog.conftest import location, rrcd  # noqa: F401
from tests.catalog.helpers import COMPANY, wait_for

TOKEN = "a-token-for-the-tests"


@dataclass
class Server:
    """A real `rrcd serve` on the loopback."""

    process: psutil.Popen
    url: str
    client: httpx2.Client

    def start(self, **settings):
        answer = self.client.post("/api/runs", json={"source": "company", **settings})
        return answer.raise_for_status().headers["Location"]

    def wait_for(self, run, *states):
        def reached():
            found = self.client.get(run).json()
            assert found["state"] in states or not found["finished_at"], found
            return found["state"] in states and found

        return wait_for(reached)

    def workers(self):
        with suppress(psutil.NoSuchProcess):
            return [p for p in self.process.children() if "--multiprocessing-fork" in p.cmdline()]
        return []


@pytest.fixture
def serve(tmp_path):
    started = []

    def start(*arguments, source=COMPANY, token=""):
        log = tmp_path / f"server-{len(started)}.log"
        command = [sys.executable, "-m", "rrcd_sql", "serve", source, "--port", 0, "--threads", 1]
        with log.open("w") as errors:
            process = psutil.Popen(
                [*map(str, command), *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stderr=errors,
                env=os.environ | {"RRCD_TOKEN": token, "TMPDIR": str(tmp_path)},
            )
        client = httpx2.Client(trust_env=False, timeout=120)
        started.append((process, client, log))

        def address():
            assert process.poll() is None, log.read_text()
            return re.search(r"http://127\.0\.0\.1:\d+/", log.read_text())

        client.base_url = url = wait_for(address)[0]
        return Server(process, url, client)

    yield start
    for process, client, _ in started:
        client.close()
        with suppress(psutil.NoSuchProcess):
            process.terminate()
        process.wait()
    for *_, log in started:
        assert "Traceback" not in log.read_text(), log.read_text()

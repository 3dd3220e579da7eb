import pytest

import rrcd_sql
from tests.helpers import SAMPLES


@pytest.fixture(scope="session")
def company():
    with rrcd_sql.connect(SAMPLES / "company") as database:
        yield database

import shutil
from datetime import datetime, timedelta
from itertools import count

import pytest
from netsim_serving import serving


@pytest.fixture
def export(tmp_path):
    """Writes hourly rows from `hours` after the start of 2 March 2026; `rate` may be a function of cell and hour."""
    numbers = count()

    def write(hours, rate, cells=range(10), header="rate", zone=""):
        lines = [f"start time,cell,{header}"]
        for hour in hours:
            time = (datetime(2026, 3, 2) + timedelta(hours=hour)).isoformat() + zone
            lines += [f"{time},C{cell},{rate(cell, hour) if callable(rate) else rate}" for cell in cells]
        path = tmp_path / f"export{next(numbers)}.csv"
        path.write_text("\n".join(lines) + "\n")
        return path

    return write


@pytest.fixture(scope="session")
def running(tmp_path_factory):
    pytest.importorskip("fastapi")
    pytest.importorskip("uvicorn")
    with serving(tmp_path_factory.mktemp("server")) as served:
        yield served


@pytest.fixture(scope="module")
def chromium():
    from netsim_browser import browsing  # skips the test where Selenium is missing

    with browsing() as browser:
        yield browser


@pytest.fixture
def server(running):
    shutil.copy(running.path.with_name("fresh"), running.path)
    return running

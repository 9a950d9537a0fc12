"""Every side runs on one thread and is timed in CPU time, which other work on the machine disturbs least."""

import os
import time

import pytest

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        if marker := item.get_closest_marker("benchmark"):
            item.add_marker(pytest.mark.benchmark(**marker.kwargs, timer=time.process_time), append=False)

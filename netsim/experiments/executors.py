"""Independent jobs on one process or several."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from netsim.errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MAX_JOBS = 1024


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs = {jobs}: allowed is 1 to {MAX_JOBS}")


def map_jobs(work: Callable[[Item], Outcome], items: Sequence[Item], jobs: int | None) -> Iterator[Outcome]:
    """The outcomes in order, each as soon as it is there, from `jobs` processes or one for each core.

    Raises `concurrent.futures.BrokenExecutor` if a process dies. Workers start afresh and are never forked.
    """
    import joblib

    with joblib.parallel_config("loky", inner_max_num_threads=1):
        parallel = joblib.Parallel(jobs or -1, return_as="generator", batch_size=1)
    yield from parallel(joblib.delayed(work)(item) for item in items)

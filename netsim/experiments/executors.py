"""Independent jobs on one process, several, or the workers of a Dask cluster."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from netsim.errors import InputError

if TYPE_CHECKING:
    from netsim.experiments.dask_cluster import DaskCluster

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MAX_JOBS = 1024


@dataclass(frozen=True)
class Executor:
    """Where work runs: on the cluster if there is one, else on `jobs` cores of this machine, by default all."""

    jobs: int | None = None
    cluster: DaskCluster | None = None
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    """Workers outlive a command, and files change between commands: what they keep is kept under this name."""

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """The outcomes in order, each as soon as it is there. Only a few items are taken ahead.

        Raises `concurrent.futures.BrokenExecutor` if the work kills its process. Workers are never forked.
        """
        if self.cluster:
            yield from self.cluster.map(work, items)
            return
        import joblib

        with joblib.parallel_config("loky", inner_max_num_threads=1):
            parallel = joblib.Parallel(self.jobs or -1, return_as="generator", batch_size=1)
        yield from parallel(joblib.delayed(_in_folder)(Path.cwd(), work, item) for item in items)


def _in_folder(folder: Path, work: Callable[[Item], Outcome], item: Item) -> Outcome:
    """Workers are reused from call to call, and would look for a plug-in's file where the first call was made."""
    os.chdir(folder)
    return work(item)


@contextmanager
def open_executor(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor]:
    """The executor that `--jobs` and `--scheduler` stand for."""
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs = {jobs}: allowed is 1 to {MAX_JOBS}")
    if scheduler is None:
        yield Executor(jobs)
        return
    if jobs is not None:
        raise InputError("give jobs or scheduler, not both: a cluster's workers set its size")
    try:
        from netsim.experiments.dask_cluster import connect
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'olpc-netsim[dask]'") from None
    with connect(scheduler) as cluster:
        yield Executor(cluster=cluster)

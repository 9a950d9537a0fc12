"""Independent jobs on one process, several, or the workers of a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from netsim.common.errors import InputError
from netsim.parallel.processes import mapped
from netsim.truth.workers import Workers

if TYPE_CHECKING:
    from netsim.parallel.dask_cluster import DaskCluster

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MAX_JOBS = 1024


@dataclass(frozen=True)
class Executor(Workers):
    """Where work runs: on the cluster if there is one, else on `jobs` cores of this machine, by default all."""

    cluster: DaskCluster | None = None

    @property
    def remote(self) -> bool:
        return self.cluster is not None

    @property
    def has_processes(self) -> bool:
        return self.jobs != 1

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """The outcomes in order, each as soon as it is there. Only a few items are taken ahead.

        Raises `concurrent.futures.BrokenExecutor` if the work keeps killing its process. Workers are never forked.
        """
        return self.cluster.map(work, items) if self.cluster else mapped(work, items, self.jobs)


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
        from netsim.parallel.dask_cluster import connect
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'olpc-netsim[dask]'") from None
    with connect(scheduler) as cluster:
        yield Executor(cluster=cluster)

"""A Dask scheduler and its workers, as a map that keeps order and never waits for ever."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, wait
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from itertools import islice
from typing import Any, TypeVar

from distributed import Client, Future, KilledWorker

from netsim.common.errors import InputError
from netsim.common.version import __version__

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CONNECT_S = 3
REPLACEMENT_S = 60  # a nanny restarts a dead worker within seconds
_POLL_S = 2
_AHEAD_PER_THREAD = 4


class DaskCluster:
    """Dask itself gives the work of a lost worker to the others."""

    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address = client, address

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        # Inside a partial an item is opaque; Dask would take apart and rebuild an argument.
        submitted = (self._client.submit(partial(work, item), pure=False) for item in items)
        ahead: deque[Future] = deque()
        while True:
            ahead.extend(islice(submitted, max(0, _AHEAD_PER_THREAD * self.threads(REPLACEMENT_S) - len(ahead))))
            if not ahead:
                return
            yield self._outcome(ahead.popleft())

    def threads(self, patience_s: float) -> int:
        """Of all workers, once there is one."""
        if self._client.status != "running":
            raise self._lost()
        try:
            if not (threads := sum(self._client.nthreads().values())):
                self._client.wait_for_workers(1, timeout=patience_s)
        except TimeoutError:
            hint = f"start one with: dask worker {self._address}"
            raise InputError(f"the scheduler at {self._address} has no workers; {hint}") from None
        except (OSError, RuntimeError):
            raise self._lost() from None
        return max(threads, 1)

    def check_workers(self) -> None:
        def release() -> str:  # nested, so that it travels whole, even to a worker that lacks this package
            return str(import_module("netsim").__version__)

        try:
            self._client.run_on_scheduler(release)
        except (ImportError, AttributeError):  # it unpacks every task on its way to a worker
            raise InputError(
                f"the scheduler at {self._address} needs olpc-netsim {__version__}, and has none"
            ) from None
        self.threads(CONNECT_S)
        for worker, found in self._client.run(release, on_error="return").items():
            if isinstance(found, ImportError | AttributeError | str) and found != __version__:
                has = found if isinstance(found, str) else "none"
                raise InputError(f"the worker at {worker} needs olpc-netsim {__version__}, and has {has}")

    def _outcome(self, future: Future) -> Any:
        # Even a finished result can go down with its worker, so the fetch itself is what must be watched.
        fetched = asyncio.run_coroutine_threadsafe(_awaited(future), self._client.loop.asyncio_loop)
        while not wait([fetched], _POLL_S).done:
            self.threads(REPLACEMENT_S)
        try:
            return fetched.result()
        except KilledWorker as error:
            raise BrokenExecutor(str(error)) from None
        except CancelledError:
            raise self._lost() from None

    def _lost(self) -> InputError:
        return InputError(f"lost the scheduler at {self._address}")


async def _awaited(future: Future) -> Any:
    return await future.client.gather(future, asynchronous=True)


@contextmanager
def connect(address: str) -> Iterator[DaskCluster]:
    """Leaving cancels the work that is still waiting, and leaves the cluster running."""
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        hint = "give the address that `dask scheduler` prints, like tcp://127.0.0.1:8786"
        raise InputError(f"cannot reach a Dask scheduler at {address!r} ({error}); {hint}") from None
    try:
        cluster = DaskCluster(client, address)
        cluster.check_workers()
        yield cluster
    finally:
        client.close()

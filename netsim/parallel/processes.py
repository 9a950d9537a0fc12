"""Worker processes on this machine, as a map that keeps order."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_POLL_S = 0.5


def mapped(work: Callable[[Item], Outcome], items: Iterable[Item], jobs: int | None) -> Iterator[Outcome]:
    """After a worker's death a fresh pool takes over. If that dies too before any outcome, the work is the cause."""
    rest, is_retry = iter(items), False
    unfinished: deque[Item] = deque()
    while True:
        again, unfinished = unfinished, deque()
        try:
            for outcome in _in_pool(work, _noted(chain(_drained(again), rest), unfinished), jobs):
                unfinished.popleft()
                is_retry = False
                yield outcome
        except BrokenExecutor:
            if is_retry:
                raise
            unfinished += again
            is_retry = True
        else:
            return


def _drained(items: deque[Item]) -> Iterator[Item]:
    while items:
        yield items.popleft()


def _noted(items: Iterable[Item], taken: deque[Item]) -> Iterator[Item]:
    for item in items:
        taken.append(item)
        yield item


def _in_pool(work: Callable[[Item], Outcome], items: Iterable[Item], jobs: int | None) -> Iterator[Any]:
    import joblib

    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=_follow, initargs=(os.getpid(),)):
        parallel = joblib.Parallel(jobs or -1, return_as="generator", batch_size=1)
    with _safe_path():
        yield from parallel(joblib.delayed(_in_folder)(Path.cwd(), work, item) for item in items)


@contextmanager
def _safe_path() -> Iterator[None]:
    """A worker starts with the working folder first in its path, where a user's random.py would hide Python's."""
    was_set = "PYTHONSAFEPATH" in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        if not was_set:
            os.environ.pop("PYTHONSAFEPATH", None)


def _in_folder(folder: Path, work: Callable[[Item], Outcome], item: Item) -> Outcome:
    """Workers are reused from call to call, and would look for a plug-in's file where the first call was made."""
    os.chdir(folder)
    return work(item)


def _follow(parent: int) -> None:
    """End this worker with its parent, which cannot do that if it is killed."""
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_POLL_S)
    os._exit(1)

"""Where a sweep runs, and the models that workers keep for it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Lock
from typing import TypeVar

from netsim.scenario import Scenario, dump_scenario
from netsim.uplink import UplinkModel, build_uplink

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_KEPT_MODELS = 2  # so that two sweeps can share a worker without building their networks in turn
_models: dict[tuple[str, str], UplinkModel] = {}
_building = Lock()


@dataclass(frozen=True)
class Workers:
    """Where a sweep runs. This one keeps to `jobs` threads of this process, by default one a core."""

    jobs: int | None = None

    @property
    def remote(self) -> bool:
        """Whether `map` runs on other machines."""
        return False

    @property
    def has_processes(self) -> bool:
        """Whether `map` leaves this process."""
        return False

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        return map(work, items)

    def on_threads(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """The outcomes in order, of work that lets go of the GIL."""
        if self.jobs == 1:
            yield from map(work, items)
            return
        import joblib

        with ThreadPoolExecutor(self.jobs or joblib.cpu_count()) as pool:
            yield from pool.map(work, items)


def kept_model(token: str, scenario: Scenario) -> UplinkModel:
    """Workers outlive a sweep, and files change between sweeps, so a model is kept under its sweep's `token`."""
    key = token, dump_scenario(scenario)
    with _building:
        if key not in _models:
            if len(_models) == _KEPT_MODELS:
                del _models[next(iter(_models))]
            _models[key] = build_uplink(scenario)
        return _models[key]

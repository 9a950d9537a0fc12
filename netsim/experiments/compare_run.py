"""One run of one controller in a comparison, on the simulator or on a recorded table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from controllers import Observation, Situation
from controllers.space import Array
from netsim.common.errors import ControllerError
from netsim.common.seeds import Stream, generator
from netsim.engine.driver import Driver
from netsim.engine.simulation import Simulation
from netsim.experiments.run_tables import period_columns
from netsim.radio import Network
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.settings import USUAL_START, is_power_control, parse_setting
from netsim.tasks.build import build_driver, has_start, lazy_network, with_controller_keys
from netsim.tasks.recorded import Recorded
from netsim.truth.values import Truth
from netsim.truth.workers import Workers


@dataclass
class RunRecord:
    """A run's periods as columns (the parameters, value, score and more), or why it has none."""

    controller: str
    table: str
    run: int
    columns: dict[str, list[Any]] = field(default_factory=dict)
    step_ms: float = 0.0
    error: str = ""

    @property
    def key(self) -> tuple[str, str, int]:
        return self.controller, self.table, self.run


@dataclass(frozen=True)
class PlannedRun:
    """Run i has the scenario's seed plus i, so all controllers meet the same network, snapshots and readings in it."""

    base: Scenario
    controller: str
    table: Recorded | None
    run: int
    comparison: str
    """Names the comparison, so that a worker can keep true surfaces from one controller to the next."""
    seed_offset: int = 0
    """Sets the tables' runs apart, since the intervals take all runs to be independent."""

    def blank(self, error: str = "") -> RunRecord:
        return RunRecord(self.controller, self.table.name if self.table else "", self.run, error=error)

    def scenario(self) -> Scenario:
        seed = self.base.seed + self.seed_offset + self.run
        return load_scenario(self.base, {"control.controller": self.controller}, seed=seed)

    def driver(self, network: Callable[[], Network] | None = None) -> Driver:
        if self.table is None:
            return build_driver(self.scenario(), network=network)
        return build_driver(
            self.scenario(), self.table.space, positive=_is_ratio(self.table, self.base.compare.minimise)
        )


def execute(planned: PlannedRun) -> RunRecord:
    try:
        scenario = planned.scenario()
        network = lazy_network(scenario)
        driver = planned.driver(network)
        rows = _replay(scenario, planned.table, driver) if planned.table else _simulate(planned, driver, network())
    except ControllerError as error:
        return planned.blank(str(error))
    result = planned.blank()
    result.columns = {name: [row.get(name) for row in rows] for name in dict.fromkeys(chain(*rows))}
    result.step_ms = 1e3 * float(np.median(list(driver.busy_s.values()) or 0))
    return result


@lru_cache(maxsize=1024)
def _kept_surfaces(comparison: str, run: int) -> dict[Any, Any]:
    return {}


def _simulate(planned: PlannedRun, driver: Driver, network: Network) -> list[dict[str, Any]]:
    scenario = with_controller_keys(planned.scenario())
    truth = Truth(scenario, Workers(1), surfaces=_kept_surfaces(planned.comparison, planned.run), network=network)
    simulation = Simulation(scenario, truth.model, driver, timeline=truth.timeline)
    for _ in range(scenario.control.periods):
        simulation.run_period()
        simulation.delivered.clear()
    simulation.son.review(final=True)
    # Without a given start each controller opens where it likes, and a poor opening must not excuse later dips.
    start = simulation.son.records[1].setting if has_start(scenario) else USUAL_START
    return [
        record.setting
        | {
            "value": record.value,
            "score": truth.score(record.setting, period),
            "start_score": truth.score(start, period),
        }
        | period_columns(record, truth)
        for period, record in simulation.son.records.items()
    ]


def _replay(scenario: Scenario, table: Recorded, driver: Driver) -> list[dict[str, Any]]:
    minimise, tells_signals = scenario.compare.minimise, with_controller_keys(scenario).control.signals
    scores, ratio = _scores(table, minimise), _is_ratio(table, minimise)
    start_score = _start_score(scenario, table, scores)
    rows: list[dict[str, Any]] = []
    for period, draw in enumerate(generator(scenario.seed, Stream.SNAPSHOTS).random(scenario.control.periods), 1):
        setting = driver.next_setting(Situation(period))
        reason = driver.explain(Situation(period))
        value, signals = table.reading(setting, draw), table.signals_of(setting, draw) if tells_signals else {}
        merit = value if not minimise else 1 / value if ratio else -value
        driver.tell(Observation(setting, merit, Situation(period), signals=signals))
        score = float(scores[table.space.index(setting)])
        figures = {"value": value, "score": score, "start_score": start_score}
        rows.append(setting | figures | ({"move": reason.move} if reason else {}))
    return rows


def _start_score(scenario: Scenario, table: Recorded, scores: Array) -> float:
    """Of the given start, or else of the usual one, or where a table lacks that, of its median setting."""
    space = table.space
    if scenario.control.start:
        return float(scores[space.index(parse_setting(scenario.control.start, space))])
    if is_power_control(space) and space.holds(space.point(USUAL_START)[None])[0]:
        return float(scores[space.index(USUAL_START)])
    return float(np.quantile(scores, 0.5, method="lower"))


def _is_ratio(table: Recorded, minimise: bool) -> bool:
    """Whether ratios of the values mean anything."""
    return bool(table.readings.min() > 0 if minimise else table.readings.min() >= 0 < table.readings.max())


def _scores(table: Recorded, minimise: bool) -> Array:
    """A setting's truth as a ratio to the best, or where that means nothing, its place from worst (0) to best (1)."""
    means = table.means
    if _is_ratio(table, minimise):
        return np.asarray(means.min() / means if minimise else means / means.max())
    merits = -means if minimise else means
    return np.asarray(1 - (merits.max() - merits) / (np.ptp(merits) or 1.0))

"""The flow model behind the seam."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from controllers.space import Array
from netsim.cells import CellSettings
from netsim.common.errors import InputError
from netsim.radio import Network
from netsim.scenario import Scenario
from netsim.scenario.schema import MAX_SLOTS
from netsim.uplink import budget
from netsim.uplink.demand import Demand, files_per_s, peak_factors
from netsim.uplink.flows import config, counters
from netsim.uplink.flows.solver import FlowState, p0_gradient, solve
from netsim.uplink.seam import LEAST_RATE_BPS, Batch, Counters, Scoring, UplinkModel

MAX_FILES = 5_000_000
"""Of a period."""
_SCORED_FILES_A_UE, _LEAST_SCORED_FILES = 2, 4000


class FlowModel(UplinkModel):
    always_counts_histograms = True

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self.network, self.physics, self.links = network, config.physics_of(scenario), config.links_of(network)
        self._noise_mw = 10 ** (budget.cell_noise_dbm(network, scenario.uplink) / 10)
        self._ue_files_per_s = files_per_s(scenario.traffic, network) / len(network.ues)
        slot_s = budget.slot_s(scenario.uplink)
        self.terms = counters.Terms(
            network,
            self.physics,
            self._noise_mw,
            snapshot_s=slot_s * scenario.timing.slots / scenario.timing.snapshots,
            uplink_slots_per_s=config.uplink_share(scenario) / slot_s,
            slot_s=slot_s,
            combining_gain=1 if config.has_own_curve(scenario) else scenario.slots.antennas,
        )

    @classmethod
    def of(cls, network: Network, scenario: Scenario) -> FlowModel:
        period_s = scenario.timing.slots * budget.slot_s(scenario.uplink)
        peak = peak_factors(scenario.traffic, network)[network.serving_cell].mean()
        if (files := files_per_s(scenario.traffic, network) * period_s * peak) > MAX_FILES:
            raise InputError(
                f"a period would have {files:,.0f} files, over the limit of {MAX_FILES:,}; "
                "lower traffic.files_per_s or timing.slots"
            )
        if network.gains.far:
            logging.getLogger("netsim").warning(
                "Links beyond network.links = %d count as a mean field, whose error the flow model does not measure. "
                "Set network.links to 0 to keep all links.",
                network.gains.cell.shape[1],
            )
        return cls(network, scenario)

    def scoring(self, scenario: Scenario) -> Scoring:
        """One steady state, with enough files to stand for all UEs."""
        files = min(max(_SCORED_FILES_A_UE * len(self.network.ues), _LEAST_SCORED_FILES), MAX_FILES // 20)
        slots = math.ceil(files / files_per_s(scenario.traffic, self.network) / self.terms.slot_s)
        overrides = {"timing.snapshots": 1, "timing.slots": min(max(slots, len(scenario.slots.tdd_pattern)), MAX_SLOTS)}
        count = scenario.objective.scoring_snapshots or math.ceil(slots / MAX_SLOTS)
        return Scoring("each-setting", count, count, overrides=overrides, least_rate_bps=LEAST_RATE_BPS)

    def start(self) -> FlowRun:
        return FlowRun(self)

    def count(
        self, batches: Sequence[Batch], fairness: float, *, binned: bool = False, histograms: bool = False
    ) -> Counters:
        return counters.count(cast("Sequence[counters.FlowBatch]", batches), self.terms, fairness, binned)

    def samples_per_snapshot(self, demand: Demand) -> int:
        return max(round(self.offered_bps(demand).sum() * self.terms.snapshot_s / self.physics.file_bits), 1)

    def offered_bps(self, demand: Demand) -> Array:
        demand.check(self.network, demand.peak)
        return self._ue_files_per_s * self.physics.file_bits * demand.arrival_weights(self.network)

    def steady(self, settings: CellSettings, demand: Demand) -> FlowState:
        return solve(
            self.links, self.physics, settings.alpha, settings.p0_dbm, self.offered_bps(demand), self._noise_mw
        )

    def p0_gradient(self, settings: CellSettings, demand: Demand, fairness: float) -> tuple[float, Array]:
        offered_bps, state = self.offered_bps(demand), self.steady(settings, demand)
        given = settings.alpha, settings.p0_dbm, offered_bps, self._noise_mw, state
        return state.fair_rate_bps(offered_bps, fairness), p0_gradient(self.links, self.physics, *given, fairness)


class FlowRun:
    """Each snapshot is a steady state of its own, so only the setting lasts."""

    def __init__(self, model: FlowModel) -> None:
        self._model = model
        self._last: tuple[Demand, FlowState] | None = None

    def apply(self, settings: CellSettings) -> None:
        self._settings, self._last = settings, None

    def advance(self, demand: Demand, snapshots: int, rng: np.random.Generator) -> Sequence[Batch]:
        model = self._model
        if not self._last or self._last[0] != demand:
            self._last = demand, model.steady(self._settings, demand)
        given = model.terms, self._settings, model.offered_bps(demand), self._last[1]
        return [counters.FlowBatch.drawn(*given, rng) for _ in range(snapshots)]

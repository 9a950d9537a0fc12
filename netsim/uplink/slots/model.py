"""The slot model behind the seam."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from netsim.common.errors import InputError
from netsim.radio import Network
from netsim.scenario import Scenario
from netsim.uplink.demand import Demand, peak_factors
from netsim.uplink.seam import Batch, Counters, Scoring, UplinkModel
from netsim.uplink.slots import counters
from netsim.uplink.slots.config import MAX_FILES, SlotConfig, make_config
from netsim.uplink.slots.look_ahead import LookAheadState, RunPlan
from netsim.uplink.slots.runner import SlotState
from netsim.uplink.slots.scoring import scoring_of


class SlotModel(UplinkModel):
    always_counts_histograms = True

    def __init__(self, config: SlotConfig, slots_per_snapshot: float, plan: RunPlan) -> None:
        self.network, self.config, self._slots_per_snapshot = config.network, config, slots_per_snapshot
        self.scheduler, self._plan = Path(config.slots.scheduler).name, plan

    @classmethod
    def of(cls, network: Network, scenario: Scenario) -> SlotModel:
        seed, timing = scenario.seed, scenario.timing
        config = make_config(
            network, scenario.uplink, scenario.slots, scenario.traffic, scenario.radio.carrier_ghz, seed
        )
        peak_per_slot = config.files_per_slot * peak_factors(scenario.traffic, network)[network.serving_cell].mean()
        if (files := peak_per_slot * max(timing.slots, config.params["drop_after_slots"][0])) > MAX_FILES:
            raise InputError(
                f"a period would have {files:,.0f} files, over the limit of {MAX_FILES:,}; "
                "lower traffic.files_per_s, timing.slots or traffic.drop_after_s"
            )
        if config.links.ues["far_weight"].any():
            logging.getLogger("netsim").warning(
                "Links beyond network.links = %d count as a mean field, whose error the slot model does not measure. "
                "It can pass 0.5 dB where UEs put high power into few PRBs. Set network.links to 0 to keep all links.",
                network.gains.cell.shape[1],
            )
        if config.plug_in and config.contexts <= config.params["max_grants"][0]:
            logging.getLogger("netsim").warning(
                "slots.scheduler has nothing to decide, since all %d active UEs of a cell can send in every slot. "
                "Set slots.ues_per_slot below that number.",
                config.contexts,
            )
        return cls(config, timing.slots / timing.snapshots, RunPlan.of(scenario))

    def scoring(self, scenario: Scenario) -> Scoring:
        return scoring_of(scenario, self.network)

    def start(self) -> SlotState:
        if self.config.files_per_slot:
            return SlotState(self.config, self._slots_per_snapshot)
        return LookAheadState(self.config, self._slots_per_snapshot, self._plan)

    def count(
        self, batches: Sequence[Batch], fairness: float, *, binned: bool = False, histograms: bool = False
    ) -> Counters:
        return counters.count(cast("Sequence[counters.SlotBatch]", batches), self.config, fairness, binned)

    def samples_per_snapshot(self, demand: Demand) -> int:
        if self.config.files_per_slot:
            factor = float(demand.arrival_weights(self.network).mean())
            return max(round(factor * self.config.files_per_slot * self._slots_per_snapshot), 1)
        return super().samples_per_snapshot(demand)

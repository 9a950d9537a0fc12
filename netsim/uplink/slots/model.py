"""The slot model behind the seam."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import cast

from netsim.common.errors import InputError
from netsim.radio import Network
from netsim.scenario import Scenario
from netsim.uplink.demand import Demand
from netsim.uplink.seam import Batch, Counters, Scoring, UplinkModel
from netsim.uplink.slots import counting
from netsim.uplink.slots.air import SlotAir
from netsim.uplink.slots.plan import MAX_FILES, Plan, make_plan
from netsim.uplink.slots.scoring import scoring_of


class SlotModel(UplinkModel):
    always_counts_histograms = True

    def __init__(self, plan: Plan, slots_per_snapshot: float) -> None:
        self.network, self.plan, self._slots_per_snapshot = plan.network, plan, slots_per_snapshot
        self.scheduler = plan.slots.scheduler

    @classmethod
    def of(cls, network: Network, scenario: Scenario) -> SlotModel:
        seed, timing = scenario.seed, scenario.timing
        plan = make_plan(network, scenario.uplink, scenario.slots, scenario.traffic, scenario.radio.carrier_ghz, seed)
        if (files := plan.files_per_slot * max(timing.slots, plan.rules["patience"][0])) > MAX_FILES:
            raise InputError(
                f"a period would have {files:,.0f} files, over the limit of {MAX_FILES:,}; "
                "lower traffic.files_per_s, timing.slots or traffic.drop_after_s"
            )
        if plan.radio.ues["far_weight"].any():
            logging.getLogger("netsim").warning(
                "Links beyond network.links = %d count as a mean field, whose error the slot model does not measure. "
                "It can pass 0.5 dB where UEs put high power into few PRBs. Set network.links to 0 to keep all links.",
                network.gains.cell.shape[1],
            )
        return cls(plan, timing.slots / timing.snapshots)

    def scoring(self, scenario: Scenario) -> Scoring:
        return scoring_of(scenario, self.network)

    def start(self) -> SlotAir:
        return SlotAir(self.plan, self._slots_per_snapshot)

    def count(
        self, batches: Sequence[Batch], fairness: float, *, binned: bool = False, histograms: bool = False
    ) -> Counters:
        return counting.count(cast("Sequence[counting.Stint]", batches), self.plan, fairness, binned)

    def samples_per_snapshot(self, demand: Demand) -> int:
        if self.plan.files_per_slot:
            factor = float(demand.arrival_weights(self.network).mean())
            return max(round(factor * self.plan.files_per_slot * self._slots_per_snapshot), 1)
        return super().samples_per_snapshot(demand)

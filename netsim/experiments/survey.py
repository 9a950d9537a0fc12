"""A network as tables and files."""

from __future__ import annotations

import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.common.limits import MAX_TABLE_BYTES
from netsim.experiments.output import Result, with_names, write_csv
from netsim.radio import Network, build_network
from netsim.radio.terms import serving_terms
from netsim.scenario import Scenario, ScenarioSource, load_scenario


@dataclass(frozen=True)
class SurveyResult(Result):
    """Where the cells and UEs stand, and who attaches where."""

    FILES = ("ues.csv", "cells.csv", "gains.npz")
    scenario: Scenario
    network: Network

    @property
    def ues(self) -> pd.DataFrame:
        """A row for each UE. It has the terms of the coupling loss too, unless the gains were imported."""
        network = self.network
        attachment = {"cell": network.serving_cell, "beam": network.serving_beam}
        places = asdict(network.ues) if network.has_positions else {}
        losses = {"coupling_loss_db": network.coupling_loss_db} | serving_terms(self.scenario, network)
        return with_names(pd.DataFrame(places | attachment | losses).rename_axis("ue").reset_index(), network)

    @property
    def cells(self) -> pd.DataFrame:
        """A row for each cell. Azimuths are clockwise from north (+y), so the table can serve as a planning sheet."""
        network = self.network
        compass = {"azimuth_deg": (90 - network.cells.azimuth_deg) % 360}
        places = asdict(network.cells) | compass if network.has_positions else {}
        places.pop("name", None)
        table = pd.DataFrame(places | {"ues": network.ues_per_cell}).rename_axis("cell").reset_index()
        return with_names(table, network)

    @property
    def omission(self) -> str | None:
        """What the folder lacks, and why."""
        if self.network.dense_table_fits:
            return None
        return f"gains.npz is left out: every beam's gain would take over {MAX_TABLE_BYTES / 1e9:g} GB."

    def summary(self) -> dict[str, Any]:
        network = self.network
        loss_db = np.percentile(network.coupling_loss_db, [5, 50, 95]).tolist()
        return {
            "cells": len(network.cells),
            "ues": len(network.ues),
            "beams": network.gains.beam_rows * network.gains.beam_columns,
            "indoor_share": float(network.ues.indoor.mean()) if network.has_positions else None,
            "gains_written": network.dense_table_fits,
            "coupling_loss_db": dict(zip(("p5", "median", "p95"), loss_db, strict=True)),
        }

    def _write_tables(self, folder: Path) -> None:
        if self.omission:
            logging.getLogger(__name__).warning(self.omission)
        else:
            np.savez(folder / "gains.npz", gain_db=self.network.gain_db())
        write_csv(self.ues, folder / "ues.csv")
        write_csv(self.cells, folder / "cells.csv")

    def _page(self) -> str:
        from netsim.experiments.pages.survey import survey_page

        return survey_page(self.scenario, self.summary(), self.network, self.cells, self.omission)


def survey(scenario: ScenarioSource = "paper") -> SurveyResult:
    """Build a scenario's network, ready to look at or save: what `netsim network` does."""
    scenario = load_scenario(scenario)
    return SurveyResult(scenario, build_network(scenario))

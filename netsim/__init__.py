"""A discrete-event 5G uplink simulator with pluggable controllers.

These names, `netsim.report` and `netsim.gym` are the public API. They load on first use, so that importing the
package, and with it `netsim --help`, costs neither Numba nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netsim.common.errors import InputError
from netsim.common.version import __version__

if TYPE_CHECKING:
    from netsim.engine.processes import RunningNetwork
    from netsim.experiments.compare import CompareResult, compare
    from netsim.experiments.evaluation import Evaluation
    from netsim.experiments.library import build_library
    from netsim.experiments.run import Interrupted, RunResult, run
    from netsim.experiments.simulator import Simulator
    from netsim.experiments.survey import SurveyResult, survey
    from netsim.experiments.sweep import SweepResult, sweep, sweep_each
    from netsim.experiments.twin import TwinResult, twin
    from netsim.logbook.ledger import Record
    from netsim.logbook.timeline import Deployment
    from netsim.oss.connectors import Connector
    from netsim.oss.simulated import SimulatedOss
    from netsim.pm import KpiResult, Selection, kpi
    from netsim.radio import Network, build_network
    from netsim.radio.network import Cells, FarField, Gains, Ues
    from netsim.scenario import Scenario, load_scenario
    from netsim.scenario.schema import (
        Antenna,
        ByCell,
        Compare,
        Control,
        Event,
        Files,
        Layout,
        Objective,
        Output,
        PlanColumns,
        Radio,
        Slots,
        Timing,
        Traffic,
        Uplink,
    )
    from netsim.scenario.settings import GRID
    from netsim.son.state.answers import Deployed, Doubt, Estimate, LoopStatus, Receipt, Status, Step, Suggestion, Tick
    from netsim.son.study import Study
    from netsim.tasks.library_file import save_library
    from netsim.twin.findings import Finding

_HOMES = {
    "Antenna": "scenario.schema",
    "ByCell": "scenario.schema",
    "Cells": "radio.network",
    "Compare": "scenario.schema",
    "CompareResult": "experiments.compare",
    "Connector": "oss.connectors",
    "Control": "scenario.schema",
    "Deployed": "son.state.answers",
    "Deployment": "logbook.timeline",
    "Doubt": "son.state.answers",
    "Estimate": "son.state.answers",
    "Evaluation": "experiments.evaluation",
    "Event": "scenario.schema",
    "FarField": "radio.network",
    "Files": "scenario.schema",
    "Finding": "twin.findings",
    "GRID": "scenario.settings",
    "Gains": "radio.network",
    "Interrupted": "experiments.run",
    "KpiResult": "pm",
    "Layout": "scenario.schema",
    "LoopStatus": "son.state.answers",
    "Network": "radio",
    "Objective": "scenario.schema",
    "Output": "scenario.schema",
    "PlanColumns": "scenario.schema",
    "Radio": "scenario.schema",
    "Receipt": "son.state.answers",
    "Record": "logbook.ledger",
    "RunResult": "experiments.run",
    "RunningNetwork": "engine.processes",
    "Scenario": "scenario",
    "Selection": "pm",
    "SimulatedOss": "oss.simulated",
    "Simulator": "experiments.simulator",
    "Slots": "scenario.schema",
    "Status": "son.state.answers",
    "Step": "son.state.answers",
    "Study": "son.study",
    "Suggestion": "son.state.answers",
    "SurveyResult": "experiments.survey",
    "SweepResult": "experiments.sweep",
    "Tick": "son.state.answers",
    "Timing": "scenario.schema",
    "Traffic": "scenario.schema",
    "TwinResult": "experiments.twin",
    "Ues": "radio.network",
    "Uplink": "scenario.schema",
    "build_library": "experiments.library",
    "build_network": "radio",
    "compare": "experiments.compare",
    "kpi": "pm",
    "load_scenario": "scenario",
    "run": "experiments.run",
    "save_library": "tasks.library_file",
    "survey": "experiments.survey",
    "sweep": "experiments.sweep",
    "sweep_each": "experiments.sweep",
}

__all__ = [
    "GRID",
    "Antenna",
    "ByCell",
    "Cells",
    "Compare",
    "CompareResult",
    "Connector",
    "Control",
    "Deployed",
    "Deployment",
    "Doubt",
    "Estimate",
    "Evaluation",
    "Event",
    "FarField",
    "Files",
    "Finding",
    "Gains",
    "InputError",
    "Interrupted",
    "KpiResult",
    "Layout",
    "LoopStatus",
    "Network",
    "Objective",
    "Output",
    "PlanColumns",
    "Radio",
    "Receipt",
    "Record",
    "RunResult",
    "RunningNetwork",
    "Scenario",
    "Selection",
    "SimulatedOss",
    "Simulator",
    "Slots",
    "Status",
    "Step",
    "Study",
    "Suggestion",
    "SurveyResult",
    "SweepResult",
    "Tick",
    "Timing",
    "Traffic",
    "TwinResult",
    "Ues",
    "Uplink",
    "__version__",
    "build_library",
    "build_network",
    "compare",
    "kpi",
    "load_scenario",
    "run",
    "save_library",
    "survey",
    "sweep",
    "sweep_each",
    "twin",
]


def __getattr__(name: str) -> Any:
    if name == "twin":  # a package, which is also the call
        return import_module("netsim.twin")
    if name not in _HOMES:
        raise AttributeError(f"module 'netsim' has no attribute {name!r}")
    return getattr(import_module(f"netsim.{_HOMES[name]}"), name)

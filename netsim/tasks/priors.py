"""The prior mean that a scenario's [control] table describes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from controllers import Grid, Prior, priors
from netsim.common.errors import InputError
from netsim.common.seeds import Stream, derived_seed, generator
from netsim.radio import build_network
from netsim.scenario import Scenario, load_scenario
from netsim.scenario.costs import COSTS
from netsim.scenario.schema import Files
from netsim.scenario.settings import GRID, ridge_coordinates
from netsim.tasks.recorded import read_recorded
from netsim.truth.values import Truth
from netsim.truth.workers import Workers


def build_prior(scenario: Scenario) -> Prior | None:
    """A prior over the 912 settings. A scenario is swept only when a controller first asks."""
    control = scenario.control
    if control.prior == "constant":
        if control.prior_samples or control.prior_mirrored:
            raise InputError("control.prior_samples and control.prior_mirrored do nothing to a constant prior")
        return None
    prior = table_prior(control.prior, scenario.files, GRID, scenario.compare.minimise) or _from_sweep(scenario)
    if control.prior_samples:
        points = generator(scenario.seed, Stream.PRIOR, 0).choice(GRID.points, control.prior_samples, replace=False)
        prior = priors.sampled(prior, points, ridge_coordinates)
    return priors.mirrored(prior, GRID) if control.prior_mirrored else prior


def table_prior(source: str, files: Files, space: Grid, minimise: bool = False) -> Prior | None:
    """The prior from readings at some or all settings of any grid, if `control.prior` names a table."""
    path = Path(source)
    if path.suffix.lower() in ("", ".toml"):
        return None
    try:
        if minimise:
            raise InputError("a prior table holds values to maximise, so it cannot go with compare.minimise")
        table = read_recorded(path, files, space.names)
        values = table.means
        if space is GRID and values.min() < 0:
            raise InputError(f"{path} must hold fair means, which are never negative")
        if not np.array_equal(table.space.points, space.points):
            coordinates = ridge_coordinates if space is GRID else None
            values = priors.interpolated(table.space.points, values, coordinates)(space.points, 1)
    except ValueError as error:
        raise InputError(f"control.prior: {error}") from None
    return lambda points, period: values[space.indices(points)]


def _from_sweep(scenario: Scenario) -> Prior:
    """Another network, under this scenario's traffic, scheduler and objective."""
    try:
        seed = derived_seed(scenario.seed, Stream.PRIOR)
        source = load_scenario(scenario.control.prior, _borrowed(scenario), seed=seed)
        truth = Truth(_equally_loaded(source, scenario), Workers(1))
    except InputError as error:
        raise InputError(f"control.prior: {error}") from None
    # A shuffled load cannot be foreseen from the period, so the prior is then that of all loads together.
    return lambda points, period: truth.values(None if scenario.traffic.shuffled else period)[GRID.indices(points)]


def _borrowed(scenario: Scenario) -> dict[str, Any]:
    """Under slots or flows all of the uplink, whose keys hang together; else those set that shape the ridge."""
    slots, uplink = scenario.uplink.model != "snapshot", scenario.uplink.model_dump(exclude_defaults=True)
    tables = ("traffic", "timing", "uplink", "slots") if slots else ("traffic", "timing")
    borrowed: dict[str, Any] = {table: getattr(scenario, table).model_dump(exclude_none=True) for table in tables}
    borrowed |= {f"uplink.{key}": uplink[key] for key in ("allocation", "min_snr_db", "gap_db") if key in uplink}
    if scenario.objective.metric in COSTS:
        borrowed["objective.constraints"] = scenario.objective.constraints
    borrowed["events"] = []  # nobody foresees them
    return borrowed | {f"objective.{key}": getattr(scenario.objective, key) for key in ("fairness", "metric", "per")}


def _equally_loaded(source: Scenario, scenario: Scenario) -> Scenario:
    """Under FTP model 3 files come for each UE, so a cell of the other network would have another load."""
    if scenario.traffic.model != "ftp3":
        return source
    own, other = (build_network(each).ues_per_cell.mean() for each in (scenario, source))
    files_per_s = float(np.clip(scenario.traffic.files_per_s * own / other, 1e-4, 1e3))
    return load_scenario(source, {"traffic.files_per_s": files_per_s})

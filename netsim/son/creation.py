"""A new study's set-up, checked and with everything that it refers to read in."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from controllers.registry import IN_MEMORY
from controllers.space import Array
from netsim.cells import CellSettings
from netsim.cells.offsets import median_cell
from netsim.cells.patterns import chosen, places_in
from netsim.cells.settings_file import check_standard
from netsim.common.clock import zone_named
from netsim.common.errors import InputError
from netsim.common.texts import check_unicode
from netsim.common.version import __version__
from netsim.dumps.dump import Dump, read_dump
from netsim.engine.driver import Driver, names_of, needs
from netsim.radio.network import Cells
from netsim.scenario import load_scenario
from netsim.scenario.schema import Files
from netsim.scenario.settings import GRID, USUAL_START, format_setting, parse_setting, split_setting
from netsim.son.definition.config import EARNED_STEP_DB, MAX_STEP_DB, StudyConfig
from netsim.son.definition.setup import Setup, allowed_settings
from netsim.son.definition.snippets import P0_DBM
from netsim.son.definition.window import minutes_of
from netsim.tasks.priors import build_prior
from netsim.tasks.sources import library_of_sources

_NEIGHBOUR_REACH = 2.2
"""In distances between sites: two rings of a regular grid, beyond which a cell's UEs are hardly heard."""


def new_setup(
    fields: dict[str, Any], prior: str | Path | None, library: Sequence[str | Path], plan: str | Path | None
) -> Setup:
    """`fields` are those of the `StudyConfig`, as the user gave them."""
    sources = [str(source) for source in library]
    fields = fields | {"controller": names_of([fields["controller"]])[0]}
    if fields["controller"].startswith(IN_MEMORY):
        raise InputError(
            "each step builds a study's controller anew, so save it in a file and name it as file.py:Class"
        )
    source, colon, name = fields["controller"].rpartition(":")
    if source.endswith(".py"):  # later steps may run in another folder
        fields = fields | {"controller": f"{Path(source).resolve()}{colon}{name}"}
    wants = needs(fields["controller"])
    if prior and wants.library and not wants.prior:  # it can learn from the prior only as a part of its library
        sources, prior = [*sources, str(prior)], None
    dump = None if fields["settings"] is None else read_dump(fields["settings"])
    fields = fields | {"shipped_library": "shipped" in sources, "version": __version__}
    config = _config(fields | _fields_of(dump, fields) if dump else fields)
    sites = None
    if plan is not None:
        from netsim.twin.plan import read_plan

        sites_m, cells = read_plan(Path(plan))
        config = config.model_copy(update={"neighbours": config.neighbours or _neighbours(config, sites_m, cells)})
        sites = {each.name: getattr(cells, each.name).tolist() for each in dataclasses.fields(cells)}
    own = [each for each in sources if each != "shipped"]
    own_library = library_of_sources(own, Files(), config.fairness)
    setup = Setup(config, _prior(config, prior), own_library, sites, dump.packed() if dump else None)
    # An unknown controller or option is refused now, and not on the first day.
    Driver(config.controller, setup.task([], cell_means=False)[0], config.options)
    return setup


def _fields_of(dump: Dump, fields: Mapping[str, Any]) -> dict[str, Any]:
    """A dump of LTE cells alone sets the standard. Cells of another standard than the study's are frozen."""
    standard = fields["standard"]
    if standard == "nr" and {cell.standard for cell in dump.cells} == {"lte"}:
        standard = "lte"
    others = (cell for cell in dump.cells if cell.standard != standard)
    notes = {cell.name: f"the study does not tune {cell.standard.upper()} cells" for cell in others} | dump.frozen
    lacking = [name for name, lacks in zip(dump.settings.names, np.isnan(dump.settings.alpha), strict=True) if lacks]
    return {"settings": dump.filled(), "standard": standard, "frozen_notes": notes, "without_alpha": lacking}


def _config(fields: dict[str, Any]) -> StudyConfig:
    space, choices = allowed_settings(fields["standard"], fields["alpha"], fields["p0_dbm"]), dict(fields["choices"])
    if choices:
        from netsim.son.intake.recipe import checked_choices

        checked_choices(choices)
    # Tuning some cells by their own counters alone would count what they take from their neighbours as a gain.
    pilot = _several(fields["pilot"]) or _several(choices.pop("cells", ()))
    fields = fields | {"choices": choices, "pilot": pilot, "frozen": _several(fields["frozen"])}
    if fields["max_step_db"] is None:
        fields |= {"max_step_db": MAX_STEP_DB, "earned_step_db": EARNED_STEP_DB}
    fields["neighbours"] = _several(fields["neighbours"]) or None
    settings = fields["settings"]
    config = _validated(fields | {"start": USUAL_START, "settings": None})
    _check_limits(config)
    if settings is None:
        return config.model_copy(update={"start": parse_setting(fields["start"], space)})
    rows = list(zip(settings.names, settings.alpha.tolist(), settings.p0_dbm.tolist(), strict=True))
    start = parse_setting(_median_cell(config, settings), space)
    if (given := fields["start"]) and (split_setting(given) if isinstance(given, str) else given) not in (
        start,
        USUAL_START,
    ):
        raise InputError(f"the table's median cell has {format_setting(start)}, so give no other start beside it")
    if settings.has_alpha is not None and not settings.has_alpha[config.movable(settings.names)].any():
        fields |= {"alpha": (start["alpha"], start["alpha"])}
    return _validated(fields | {"start": start, "settings": rows})


def _validated(fields: Mapping[str, Any]) -> StudyConfig:
    check_unicode(fields)
    try:
        return StudyConfig(**fields)
    except ValidationError as error:
        raise InputError("; ".join(f"{each['loc'][0]}: {each['msg']}" for each in error.errors())) from None


def _check_limits(config: StudyConfig) -> None:
    minutes_of(config.window)
    if config.timezone is not None:
        zone_named(config.timezone)
    if config.max_step_db < (step_db := P0_DBM[config.standard].step):
        raise InputError(f"max_step_db must be at least {step_db}, the step of P0; got {config.max_step_db:g}")
    if config.neighbours and not (config.pilot or config.frozen or config.frozen_notes):
        raise InputError("neighbours are those of a pilot; name its cells too")
    for bound, text in zip(config.bounds, config.constraints, strict=True):
        if bound.relative and (bound.bound < 1 if bound.upper else bound.bound > 1):
            raise InputError(
                f"a bound with % is a share of the start's, so the start itself breaks {text!r:.80}; "
                "for a counter that is in per cent, leave the % out"
            )


def _median_cell(config: StudyConfig, settings: CellSettings) -> dict[str, float]:
    """The setting of the median cell among those that may change, whose values must be the standard's."""
    for label in ("frozen", "pilot", "cell_shares"):
        chosen(getattr(config, label), settings.names, label)
    if not (movable := config.movable(settings.names)).any():
        why = "".join(f"; in {name!r:.80}, {note}" for name, note in list(config.frozen_notes.items())[:1])
        raise InputError(f"every cell is frozen or outside the pilot, so there is nothing to tune{why}")
    names = [name for name, moves in zip(settings.names, movable, strict=True) if moves]
    check_standard(CellSettings(names, settings.alpha[movable], settings.p0_dbm[movable]), P0_DBM[config.standard])
    if settings.has_alpha is not None and (movable & settings.has_alpha).any():
        movable = movable & settings.has_alpha
    return median_cell(settings.alpha[movable], settings.p0_dbm[movable])


def _neighbours(config: StudyConfig, sites_m: Array, cells: Cells) -> list[str] | None:
    """The cells near one that changes, and those whose place the plan does not give."""
    from scipy.spatial import KDTree

    planned = cells.name.tolist()
    names = list(config.own_settings.names) if config.own_settings else planned
    movable, places = config.movable(names), places_in(names, planned)
    if movable.all() or not movable.any() or (places[movable] < 0).any() or len(sites_m) < 2:
        return None
    spacing_m = KDTree(sites_m).query(sites_m, min(4, len(sites_m)))[0][:, 1:].mean(axis=1)
    changed = np.unique(cells.site[places[movable]])
    reached = KDTree(sites_m).query_ball_point(sites_m[changed], _NEIGHBOUR_REACH * spacing_m[changed])
    near = np.isin(cells.site[places], np.concatenate(list(reached))) | (places < 0)
    return [name for name, counts in zip(names, near & ~movable, strict=True) if counts]


def _several(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else [] if names is None else list(map(str, names))


def _prior(config: StudyConfig, source: str | Path | None) -> Array | None:
    if source is None and not needs(config.controller).prior:
        return None
    overrides = {"objective.fairness": config.fairness, "control.prior": str(source or "three-cell")}
    prior = build_prior(load_scenario("paper", overrides, seed=config.seed))
    return prior(GRID.points, 1) if prior else None

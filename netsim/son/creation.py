"""A new study's set-up, checked and with everything that it refers to read in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controllers.space import Array
from netsim.common.clock import zone_named
from netsim.common.errors import InputError
from netsim.common.texts import check_unicode
from netsim.common.version import __version__
from netsim.engine.driver import needs
from netsim.scenario import load_scenario
from netsim.scenario.constraints import parse_constraint
from netsim.scenario.schema import Files
from netsim.scenario.settings import GRID, parse_setting
from netsim.son.state.setup import Setup, StudyConfig, allowed_settings
from netsim.tasks.priors import build_prior
from netsim.tasks.sources import library_of_sources


def new_setup(
    start: str | Mapping[str, float], choices: dict[str, Any], prior: str | Path | None, library: Sequence[str | Path]
) -> Setup:
    """`choices` are the fields of the `StudyConfig` that need no work."""
    space = allowed_settings(choices["standard"], choices["alpha"], choices["p0_dbm"])
    sources = [str(source) for source in library]
    source, colon, name = choices["controller"].rpartition(":")
    if source.endswith(".py"):  # later steps may run in another folder
        choices = choices | {"controller": f"{Path(source).resolve()}{colon}{name}"}
    check_unicode(choices)
    wants = needs(choices["controller"])
    if prior and wants.library and not wants.prior:  # it can learn from the prior only as a part of its library
        sources, prior = [*sources, str(prior)], None
    try:
        config = StudyConfig(
            start=parse_setting(start, space), shipped_library="shipped" in sources, version=__version__, **choices
        )
    except ValidationError as error:
        raise InputError("; ".join(f"{each['loc'][0]}: {each['msg']}" for each in error.errors())) from None
    if config.timezone is not None:
        zone_named(config.timezone)
    for text in config.constraints:
        parse_constraint(text)
    if config.choices:
        from netsim.son.intake.recipe import checked_choices

        checked_choices(config.choices)
    own = [each for each in sources if each != "shipped"]
    setup = Setup(config, _prior(config, prior), library_of_sources(own, Files(), config.fairness))
    setup.driver([])  # refuses an unknown controller or option now, and not on the first day
    return setup


def _prior(config: StudyConfig, source: str | Path | None) -> Array | None:
    if source is None and not needs(config.controller).prior:
        return None

    overrides = {"objective.fairness": config.fairness, "control.prior": str(source or "three-cell")}
    prior = build_prior(load_scenario("paper", overrides, seed=config.seed))
    return prior(GRID.points, 1) if prior else None

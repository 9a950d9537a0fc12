"""A new study's set-up, checked and with everything that it refers to read in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from controllers import Library
from controllers.space import Array
from netsim.constraints import parse_constraint
from netsim.errors import InputError
from netsim.scenario import load_scenario
from netsim.settings import GRID, parse_setting
from netsim.son.setup import Plan, Setup, allowed_settings
from netsim.version import __version__

_WITHOUT_PRIOR = ("safe-bo", "fixed", "random", "exhaustive")


def found(
    start: str | Mapping[str, float], choices: dict[str, Any], prior: str | Path | None, library: Sequence[str | Path]
) -> Setup:
    """`choices` are the fields of the `Plan` that need no work."""
    space = allowed_settings(choices["standard"], choices["alpha"], choices["p0_dbm"])
    sources = [str(source) for source in library]
    source, colon, name = choices["controller"].rpartition(":")
    if source.endswith(".py"):  # later steps may run in another folder
        choices = choices | {"controller": f"{Path(source).resolve()}{colon}{name}"}
    if prior and choices["controller"] == "safe-bo":  # which learns from a library, and has no other use for a prior
        sources, prior = [*sources, str(prior)], None
    try:
        plan = Plan(
            start=parse_setting(start, space), shipped_library="shipped" in sources, version=__version__, **choices
        )
    except ValidationError as error:
        raise InputError("; ".join(f"{each['loc'][0]}: {each['msg']}" for each in error.errors())) from None
    for text in plan.constraints:
        parse_constraint(text)
    setup = Setup(plan, _prior(plan, prior), _own_library(plan, [each for each in sources if each != "shipped"]))
    setup.driver([])  # refuses an unknown controller or option now, and not on the first day
    return setup


def _prior(plan: Plan, source: str | Path | None) -> Array | None:
    if source is None and plan.controller in _WITHOUT_PRIOR:
        return None
    from netsim.experiments.priors import build_prior

    overrides = {"objective.fairness": plan.fairness, "control.prior": str(source or "three-cell")}
    prior = build_prior(load_scenario("paper", overrides, seed=plan.seed))
    return prior(GRID.points, 1) if prior else None


def _own_library(plan: Plan, sources: list[str]) -> Library | None:
    if not sources:
        return None
    from netsim.experiments.libraries import sources_of
    from netsim.library import joined

    return joined(sources_of(load_scenario("paper", {"control.library": sources}), plan.fairness))

"""Which recipe reads a study's files: the stored one, with the user's choices and the command's flags over it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from netsim.common.errors import InputError, did_you_mean
from netsim.common.texts import check_unicode
from netsim.pm.recipes import Recipe, offers, propose, with_histograms
from netsim.pm.rows import Contents, contents
from netsim.pm.terms.expression import possible_names
from netsim.pm.terms.given_edges import merged_edges
from netsim.pm.terms.selection import Selection
from netsim.pm.terms.times import period_s
from netsim.scenario.signals import SIGNALS
from netsim.son.state.open_study import OpenStudy
from netsim.son.state.wording import kpi_key

_OF_THE_COMMAND = ("weight", "cells", "where", "sheet", "context")
"""With --kpi, these are as the command or the user's choices give them, and not as an earlier command did."""
_OF_A_PLAN = re.compile(r"azim|bearing|tilt|height|(?<![a-z])(lat|lon|lng|latitude|longitude|x|y)(?![a-z])", re.I)


def checked_choices(choices: Mapping[str, Any]) -> dict[str, Any]:
    check_unicode(fields := dict(choices))
    if fields.pop("objective", "ue") not in ("ue", "cell"):
        raise InputError(f"the objective must be ue or cell, not {choices['objective']!r}")
    recipe = _validated({"kpi": "any"} | fields)
    if not possible_names(recipe.kpi):
        raise InputError(f"the KPI must name a column or a counter; got {recipe.kpi!r}")
    period_s(recipe.selection().period)
    for name in recipe.signals.keys() - SIGNALS.keys():
        raise InputError(f"there is no signal {name!r}; {did_you_mean(name, SIGNALS)}")
    return dict(choices) | ({"edges": recipe.edges} if "edges" in choices else {})


def changed(study: OpenStudy, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The `recipe` and `choices` to store. Another KPI or objective has the next files propose the rest anew."""
    for name in changes.keys() - {"objective", *Recipe.model_fields}:
        raise InputError(f"a recipe has no field {name!r}; {did_you_mean(name, Recipe.model_fields)}")
    given = {name: x for name, x in changes.items() if x is not None}
    kept = {name: x for name, x in study.choices.items() if name not in changes}
    merged: dict[str, Any] = {
        name: study.choices.get(name, {}) | given[name] for name in ("signals", "context") if name in given
    }
    if "edges" in given:
        given["edges"] = merged_edges(study.choices.get("edges"), given["edges"])
    choices, stored = checked_choices(kept | given | merged), study.ledger.recipe
    if (
        not stored
        or "objective" in given
        or len(given) < len(changes)
        or not _same(given.get("kpi", stored["kpi"]), stored["kpi"])
    ):
        return {"recipe": None, "choices": choices}
    merged = {name: stored[name] | each for name, each in merged.items()}
    merged["edges"] = merged_edges(stored.get("edges"), given.get("edges"))
    return {"recipe": with_histograms(_validated(stored | given | merged)).model_dump(mode="json"), "choices": choices}


def recipe_for(
    study: OpenStudy,
    files: Sequence[str | Path],
    kpi: str | None,
    selection: Selection,
    named: Mapping[str, dict[str, str]],
) -> Recipe:
    """`named` holds the command's `signals` and `context`."""
    stored, choices = study.ledger.recipe, {name: x for name, x in study.choices.items() if name != "objective"}
    flags = {name: x for name, x in asdict(selection).items() if x and name in Recipe.model_fields}
    if kpi and choices.get("kpi") and not _same(kpi, choices["kpi"]):
        choices = {}
    if not kpi and not stored and not choices.get("kpi"):
        choices = _as_before(study) | choices
    if stored and (not kpi or _same(kpi, stored["kpi"])):
        base = stored
    else:
        base = _proposed(study, files, kpi or choices.get("kpi"), _validated({"kpi": ""} | choices | flags))
    if kpi:
        base = {name: x for name, x in base.items() if name not in _OF_THE_COMMAND} | {"kpi": kpi}
    merged = {name: base.get(name, {}) | choices.get(name, {}) | named[name] for name in named}
    merged["edges"] = merged_edges(*(layer.get("edges") for layer in (base, choices, flags)))
    return with_histograms(_validated(base | choices | flags | merged | ({"kpi": kpi} if kpi else {})))


def _as_before(study: OpenStudy) -> dict[str, Any]:
    """What the last observation from files read, for a study that has stored no recipe since."""
    source = study.last_source
    return {name: source[name] for name in ("kpi", "weight", "cells", "where", "unit") if source.get(name)}


def _proposed(study: OpenStudy, files: Sequence[str | Path], kpi: str | None, partial: Recipe) -> dict[str, Any]:
    try:
        proposal = propose(held := contents(files, partial.selection()), kpi)
    except InputError:
        if not kpi:
            raise
        return {"kpi": kpi}  # a table whose header only the KPI's name reveals; other faults come again in reading
    _refuse_a_plan(held, proposal)
    if proposal is None:
        advice = "see what they hold with netsim kpi FILE, and name the KPI with --kpi"
        advice = ". ".join([advice, *(offer.removesuffix(".") for offer in offers(held.names))])
        raise InputError(f"the study has no recipe yet, and no preset knows these files' counters; {advice}")
    keeps_its_figure = study.config.choices is None and study.objective == "cell"
    return proposal.model_dump(include={"kpi", "quantity", "unit"} if keeps_its_figure else None)


def _refuse_a_plan(held: Contents, proposal: Recipe | None) -> None:
    """Counters may carry their cells' places too, so a plan is told by having no times and no rate to read."""
    columns = [name for name in held.names if _OF_A_PLAN.search(name)]
    if len(columns) >= 3 and not held.span and (not proposal or proposal.kpi.casefold() in map(str.casefold, columns)):
        raise InputError(
            f"these are not counters: with {', '.join(columns[:4])} and no times, they look like a site plan"
        )


def _same(one: str, other: str) -> bool:
    return kpi_key(one) == kpi_key(other)


def _validated(fields: Mapping[str, Any]) -> Recipe:
    try:
        return Recipe(**fields)
    except ValidationError as error:
        raise InputError("; ".join(f"recipe {each['loc'][0]}: {each['msg']}" for each in error.errors())) from None

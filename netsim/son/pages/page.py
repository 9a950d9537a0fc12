"""A study's page: with its forms and script the console, and without them the report."""

from __future__ import annotations

import base64
import hashlib
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader
from markupsafe import Markup

from controllers import Reason
from netsim.common.texts import valid_text
from netsim.common.units import share_text, signed, typeset
from netsim.common.version import __version__
from netsim.logbook.ledger import Record
from netsim.scenario.constraints import parse_constraint
from netsim.scenario.settings import format_setting
from netsim.son.definition.snippets import TARGETS, config_keys, snippet
from netsim.son.pages import cell_picture, drawings
from netsim.son.pages.view import View
from netsim.son.state import wording

_MOST_ROWS = 500


def study_page(name: str, view: View, upload_bytes: int | None = None) -> str:
    """With `upload_bytes`, the limit of an upload, it is the console. It needs no other file, and text is escaped."""
    status, reason = view.status, Reason(**view.next["reason"])
    keys = config_keys(view.next["setting"], view.standard)
    return valid_text(
        _environment()
        .get_template("study.html")
        .render(
            name=name,
            view=view,
            status=status,
            reason=reason,
            why=_without_figures(reason.text),
            snippets={title: (snippet(keys[target]), keys[target].get("note")) for target, title in TARGETS.items()},
            map=drawings.model_map(view),
            timeline=drawings.history_chart(view),
            cell_map=cell_picture.cell_picture(view.cells, 0),
            history=status.history[::-1][:_MOST_ROWS],
            upload_bytes=upload_bytes,
            **(_script() if upload_bytes else {}),
        )
    )


def before_after_page(name: str, view: View) -> str:
    """The start against what runs now, or against the setting that the status compares while that is unread."""
    status, table = view.status, view.cells
    after = table.compared[-1] if table.compared else status.compared
    if any(each.setting == view.running != status.start.setting for each in status.history if _counts(each)):
        after = view.running
    column = table.compared.index(after) if after in table.compared else None
    return valid_text(
        _environment()
        .get_template("before_after.html")
        .render(
            name=name,
            view=view,
            status=status,
            after=after and view.prospect(after),
            periods=[
                [each for each in status.history if _counts(each) and each.setting == setting]
                for setting in (status.start.setting, after)
            ],
            column=column,
            outcomes={} if column is None else cell_picture.by_outcome(table, column),
            cell_map="" if column is None else cell_picture.cell_picture(table, column),
            timeline=drawings.history_chart(view, with_signals=False),
        )
    )


def _counts(record: Record) -> bool:
    return record.withdrawn is None and not record.doubt


@cache
def _environment() -> Environment:
    loader = ChoiceLoader([PackageLoader("netsim.son.pages"), PackageLoader("netsim.report")])
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"setting": wording.setting_label, "spelt": format_setting, "share": share_text}
    environment.filters |= {
        "signed": signed,
        "typeset": typeset,
        "figure": wording.figure_text,
        "constrained": lambda text: parse_constraint(text, relative=True).name,
    }
    environment.globals |= {"wording": wording, "version": __version__}
    return environment


@cache
def _script() -> dict[str, Any]:
    """The page may run this one script, which it names by its hash."""
    environment = _environment()
    assert environment.loader
    source = "\n".join(
        environment.loader.get_source(environment, name)[0] for name in ("upload.js", "console.js", "sorting.js")
    )
    return {
        "script": Markup(source),
        "script_hash": base64.b64encode(hashlib.sha256(source.encode()).digest()).decode(),
    }


def _without_figures(reason: str) -> str:
    """The page shows the gain and the risk by themselves."""
    sentences = reason.replace(". ", ".\n").splitlines()
    return " ".join(each for each in sentences if not each.startswith(("Expected gain over", "Risk of a dip")))

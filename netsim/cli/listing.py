"""What counter files hold, and how a study would read them."""

import re
import sys
import textwrap
from dataclasses import asdict
from datetime import UTC, datetime

from netsim.common.strict_json import to_json
from netsim.pm import recipes
from netsim.pm.rows import Contents

_WIDTH = 80
_MOST_NAMES = 40
_MOST_CELLS = 3
_NO_RECIPE = "No uplink rate was recognised among the counters; choose one with --kpi NAME."


def print_contents(held: Contents, as_json: bool) -> None:
    recipe = recipes.propose(held)
    proposal = recipes.describe(recipe) if recipe else [_NO_RECIPE, *recipes.offers(held.names)]
    span = [_time(each, held.naive) for each in held.span] if held.span else None
    if as_json:
        found = {"span": span, "recipe": recipe and recipe.model_dump(mode="json"), "proposal": proposal}
        print(to_json(asdict(held) | found))
        return
    names = held.names if len(held.names) <= _MOST_NAMES else sorted(held.names, key=_uplink_first)
    facts = {
        "vendor": held.vendor,
        "rows": "one for each UE" if held.rows_are == "ues" else None,
        "objects": held.cells and f"{len(held.cells)}: {_some(held.cells, _MOST_CELLS, '; ')}",
        "time": span and " to ".join(dict.fromkeys(span)),
        "names": f"{len(held.names)}: {_some([_name(each, held) for each in names], _MOST_NAMES, ', ')}",
    }
    for label, text in facts.items():
        if text:
            lines = textwrap.wrap(
                text, _WIDTH, initial_indent=f"{label:11}", subsequent_indent=" " * 11, break_on_hyphens=False
            )
            print("\n".join(lines).replace("\xa0", " "))
    print("", *(["A study would read:"] if recipe else []), *proposal, sep="\n")
    for note in held.notes:
        print(note, file=sys.stderr)


def _uplink_first(name: str) -> int:
    is_uplink = re.search(r"UL|Ul(?![a-z])|\bul|_ul|(?i:uplink|pusch)", name)
    return 2 if not is_uplink else 0 if re.search(r"(?i)thp|thr|tput|rate|vol|sinr|phr|loss|interf", name) else 1


def _some(names: list[str], most: int, between: str) -> str:
    shown = ("".join(each if each.isprintable() else "?" for each in name) for name in names[:most])
    more = f", and {len(names) - most} more, which --json lists" if len(names) > most else ""
    return between.join(name.replace(" ", "\xa0") if len(name) < _WIDTH - 12 else name for name in shown) + more


def _name(name: str, held: Contents) -> str:
    unit = held.units.get(name, "")
    remark = f"{held.bins[name]} bins" if name in held.bins else unit * (unit not in name)
    return f"{name} ({remark})" if remark else name


def _time(time_s: float, naive: bool) -> str:
    """A simulator's trace counts seconds from 0."""
    if not 1e8 < time_s < 1e11:
        return f"{time_s:g} s"
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%S}{'' if naive else 'Z'}"

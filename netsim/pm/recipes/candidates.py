"""Columns whose names suggest what a study needs, for files that no preset knows. The user chooses among them."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable

from netsim.pm.terms.units import factor
from netsim.sheets.cells import unit_of

_MOST = 4
_UPLINK = (
    r"\b(?:ul|up ?link|upload|upstream|pusch)\b|\bul(?=th|tp|prb|user|ue|rate)|(?:put|thp|rate)ul\b|上行|上り|восход"
)
_DOWNLINK = r"\b(?:dl|down ?link|download|pdsch)\b|下行|下り"
_NO_RATE = (
    r"\b(?:bler|err\w*|loss|drop\w*|succ\w*|fail\w*|re ?t(?:x|rans)\w*"
    r"|time|vol\w*|prbs?|util\w*|samp\w*)\b|%|\bbits\b(?!/)"
)
_RATE = (
    r"thr(?:ough|u)?put|\bth(?:r|p|rp|pt|rpt)\b|tput|rate|speed|[kmg]bps|bit/s"
    r"|速率|吞吐|スループット|скорост|d[eé]bit|durchsatz"
)
_PRB_USE = r"(?=.*(?:prb|\brbs?\b|resource block))(?=.*(?:util|us(?:e|age)|load|occup|%|利用率|占用))"
_INTERFERENCE = r"interf|noise|\b(?:rssi|rtwp|iot|ni|rip)\b|干扰|干渉|помех|интерференц"
_VOLUME = r"\bvol|volume|traffic|payload|bytes|\b[kmgt]b\b|流量|трафик"
_FLAGS = {
    "uplink rate": "--kpi {}",
    "PRB use": "--signal prb_use={}",
    "interference": "--signal interference_dbm={}",
    "volume": "--volume {}",
}


def candidates(names: Iterable[str]) -> dict[str, list[str]]:
    """By what they may hold, the likeliest first."""
    found: dict[str, list[str]] = {kind: [] for kind in _FLAGS}
    for name in sorted(names, key=_rank):
        if kind := _kind(name):
            found[kind].append(name)
    return {kind: each[:_MOST] for kind, each in found.items() if each}


def offers(names: Iterable[str], but: Iterable[str] = ()) -> list[str]:
    """A sentence for each kind of candidate, with the option that takes the first."""
    return [
        f"By its name, the {kind} may be {' or '.join(map(repr, each))}; give {_flag(kind, each[0])}."
        for kind, each in candidates(names).items()
        if kind not in but
    ]


def _flag(kind: str, name: str) -> str:
    is_per_cent = kind == "PRB use" and not re.search(r"\bused\b(?!.*%)|ratio|fraction", _words(name))
    flag = _FLAGS[kind].format(shlex.quote(name + "/100" * is_per_cent))
    return f"{flag} to netsim son recipe" if kind == "volume" else flag


def _words(name: str) -> str:
    """`avgULUserThp_kbps` is `avg ul user thp kbps`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|[_.-]", " ", name[:200]).casefold()


def _kind(name: str) -> str | None:
    words = _words(name)
    is_uplink = re.search(_UPLINK, words)
    if re.search(_DOWNLINK, words):
        return None
    if re.search(_INTERFERENCE, words) and "signal" not in words:
        return "interference"
    if not is_uplink:
        return None
    if re.match(_PRB_USE, words):
        return "PRB use"
    if factor(unit_of(name) or "", "bit/s") or (re.search(_RATE, words) and not re.search(_NO_RATE, words)):
        return "uplink rate"
    return "volume" if re.search(_VOLUME, words) else None


def _rank(name: str) -> tuple[bool, bool]:
    """Means before peaks, and users' rates before cells'."""
    words = _words(name)
    return bool(re.search(r"\b(?:max|min|peak)|最大", words)), not re.search(r"\b(?:ue|user)|用户", words)

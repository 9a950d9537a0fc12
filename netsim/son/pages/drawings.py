"""A study's map and timeline."""

from __future__ import annotations

import math
from bisect import bisect_left
from datetime import UTC, datetime

from markupsafe import Markup

from controllers import Setting
from netsim.common.clock import DAY_S
from netsim.common.units import share_text, typeset
from netsim.logbook.ledger import FROM_HISTOGRAM, Record
from netsim.logbook.timeline import seconds
from netsim.report.charts import Marker, Place, Point, Strip, Tile, setting_map, timeline
from netsim.son.pages.view import Prospect, View
from netsim.son.state.wording import date_text, figure_text, gains_text, kpi_text, setting_label

_TRIED, _READ = Marker("tried", "dot", "#ffffff"), Marker("reading", "dot", "#1c2530")
_START, _BEST = Marker("start", "square", "#8a949e"), Marker("recommended", "diamond", "#3ecf8e")
_NEXT, _DOUBTED = Marker("next", "star", "#ffd23f"), Marker("doubted; at the edge if off the scale", "cross", "#e5484d")
_BARRED = Marker("tried, and did harm or broke a constraint", "cross", "#e5484d")
_INTERVAL = Marker("90% interval of the setting's value on a usual day", "band", "")
_SIGNALS = {
    "active_ues": "Active UEs a cell",
    "prb_use": "Share of PRBs in use",
    "power_limited_share": "Share short of power",
    "interference_dbm": "Interference (dBm)",
    "sinr_db": "SINR (dB)",
    "path_loss_p50_db": "Median path loss (dB)",
}
_MOST_READINGS, _MOST_RULES, _TICKS = 750, 40, 4


def place(setting: Setting) -> Place:
    return setting["alpha"], setting["p0_dbm"]


def model_map(view: View) -> Markup:
    """Where settings differ only in their offsets, the tile is that of the one that matters most now."""
    status, shown = view.status, {place(each.setting): each for each in view.prospects.values()}
    top = max([0.05, *(each.gains[0] for each in shown.values() if each.gains)])
    tiles = {where: _tile(shown[where], top, view.safe_risk) for where in sorted(shown)}
    special = {_START: status.start.setting, _NEXT: view.next["setting"]}
    special |= {_BEST: status.recommendation.setting} if status.observations else {}
    marks = {marker: [place(setting)] for marker, setting in special.items()}
    tried = {place(each.setting) for each in status.history if each.withdrawn is None}
    barred = tried & {place(each.setting) for each in view.prospects.values() if each.objection}
    marks[_TRIED] = sorted(tried - barred - {place(status.start.setting), place(status.recommendation.setting)})
    marks[_BARRED] = sorted(barred)
    if not any(each.gains for each in shown.values()):
        return setting_map(tiles, marks, ("", ""))
    outline = f"safe: risk of a dip at most {view.safe_risk:.0%}, and no harm or broken constraint seen"
    return setting_map(
        tiles, marks, ("\N{MINUS SIGN}100%", share_text(top, 0)), outline * bool(status.start.prediction)
    )


def _tile(prospect: Prospect, top: float, safe_risk: float) -> Tile:
    name, said, gains = setting_label(prospect.setting), prospect.prediction, prospect.gains
    objection = f"; not safe: {prospect.objection}" * bool(prospect.objection)
    if not gains:
        return Tile(0, f"{name}: no estimate yet{objection}")
    text = f"{name}: gain {typeset(gains_text(*gains))}" + (f", risk of a dip {said.risk:.1%}" if said else "")
    is_safe = said is not None and said.risk <= safe_risk and not objection
    return Tile(gains[0] / top if gains[0] > 0 else gains[0], text + objection, is_safe)


def history_chart(view: View, with_signals: bool = True) -> Markup:
    """By date where all readings have one or the study is in use day by day, and else by number."""
    records = [each for each in view.status.history if each.withdrawn is None][-_MOST_READINGS:]
    if not records:
        return Markup()
    spans = [_span_s(each) for each in records]
    dated = len({round(first_s / 3600) for first_s, _ in spans}) > len(spans) / 2
    if not dated:
        spans = [(each.number - 0.5, each.number + 0.5) for each in records]
    days = sorted(zip(spans, records, strict=True), key=lambda each: each[0])
    deployed = [(_on_their_clock_s(each.at, days), each.setting) for each in view.status.deployments] if dated else []
    changes = [(span[0], each.setting) for span, each in days if not deployed or span[0] < deployed[0][0]] + deployed
    span = days[0][0][0], max(each[1] for each in spans)
    changes = [each for each in changes if each[0] <= span[1]]
    strips = _value_strips(view, days)
    for name, title in (("p0_dbm", "P0 (dBm)"), ("alpha", "α")):
        strips.append(Strip(title, steps=[(x, setting[name]) for x, setting in changes]))
    for name, title in _SIGNALS.items() if with_signals else ():
        points = [
            _point(span, each, each.signals[name], f"{title} {each.signals[name]:.5g}")
            for span, each in days
            if name in each.signals
        ]
        strips += [Strip(title, points)] * bool(points)
    rules = [x for x, _ in deployed if span[0] <= x <= span[1]]
    return timeline(strips, span, _ticks(span, dated), rules if len(rules) <= _MOST_RULES else [])


Days = list[tuple[tuple[float, float], Record]]


def _value_strips(view: View, days: Days) -> list[Strip]:
    """Where the objective is inferred, the intervals are of another quantity than the readings, and stand apart."""
    said = [(span, view.prospect(each.setting).prediction) for span, each in days]
    bands = [(*span, each.low, each.high) for span, each in said if each and math.isfinite(each.high)]
    trusted = [each.counted for _, each in days if not each.doubt] or [each.counted for _, each in days]
    # A reading in another unit would flatten all the rest, so it is drawn at the edge.
    low, high = 0.8 * min(trusted), 1.2 * max(trusted)
    points = [_point(span, each, each.counted, _reading_text(view, each), (low, high)) for span, each in days]
    source = next((each.source for _, each in reversed(days) if each.source), {})
    unit = f" ({source['unit']})" if source.get("unit") else ""
    title, keys = kpi_text(view.status), [_READ, *[_DOUBTED] * any(each.doubt for _, each in days)]
    if not view.infers:
        return [Strip(title, points, bands, height_px=170, legend=keys + [_INTERVAL] * bool(bands))]
    fair = [(span, each, each.observation(0).signals.get(FROM_HISTOGRAM)) for span, each in days]
    read = [
        _point(span, each, value, f"the UEs' fair mean{unit} {value:.5g}")
        for span, each, value in fair
        if value is not None
    ]
    objective = Strip(f"The UEs' fair mean{unit}", read, bands, height_px=150, legend=keys * bool(read) + [_INTERVAL])
    return [objective] * bool(read or bands) + [
        Strip(f"{title}, the cells' mean", points, height_px=80, legend=keys * (not read))
    ]


def _reading_text(view: View, record: Record) -> str:
    parts = [f"read {figure_text(record.value)} {record.source.get('unit') or ''}".strip()]
    if record.doubt:
        parts.append("doubted")
    elif figure_text(record.counted) != figure_text(record.value):
        parts.append(f"counts as {figure_text(record.counted)}")
    if record.number in view.status.changes:
        parts.append(f"{share_text(view.status.changes[record.number])} like for like")
    return ", ".join(parts)


def _point(
    span: tuple[float, float], record: Record, y: float, said: str, limits: tuple[float, float] | None = None
) -> Point:
    text = f"Observation {record.number}, {date_text(record)}, at {setting_label(record.setting)}: {said}"
    drawn = min(max(y, limits[0]), limits[1]) if limits else y
    return Point(sum(span) / 2, drawn, text, _DOUBTED if record.doubt else _READ)


def _on_their_clock_s(at: str, days: Days) -> float:
    """A time as the clock of the nearest reading's files showed it."""
    after = min(bisect_left(days, seconds(at, None), key=lambda each: each[0][1]), len(days) - 1)
    offset = datetime.fromisoformat(days[after][1].at or days[after][1].time).utcoffset()
    return seconds(at, None) if offset is None else seconds(at, offset.total_seconds()) + offset.total_seconds()


def _span_s(record: Record) -> tuple[float, float]:
    """On the clock of its files."""
    first_s, own_s = seconds(record.at or record.time, None), record.source.get("span_s")
    if own_s and own_s[1] > own_s[0]:
        return first_s, first_s + own_s[1] - own_s[0]
    return (first_s, first_s + DAY_S) if record.at else (first_s - DAY_S / 2, first_s + DAY_S / 2)


def _ticks(span: tuple[float, float], dated: bool) -> list[tuple[float, str]]:
    length = span[1] - span[0]
    unit = 1 if not dated else DAY_S if length >= 2 * DAY_S else 3600 if length >= 7200 else 60
    step = unit * max(math.ceil(length / unit / (_TICKS - (1 < unit < DAY_S))), 1)
    noon = DAY_S / 2 * (unit == DAY_S)
    first = math.ceil((span[0] - noon) / unit) * unit + noon
    places = [first + n * step for n in range(_TICKS + 1) if first + n * step <= span[1]]
    if not dated:
        return [(x, f"no. {x:.0f}") for x in places]
    form = "%d %b %H:%M" if unit < DAY_S else "%d %b" if length < 300 * DAY_S else "%b %Y"
    return [(x, datetime.fromtimestamp(x, UTC).strftime(form)) for x in places]

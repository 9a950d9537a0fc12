"""Ill cells, named from their counters and settings alone. Each rule uses what the table has, and else says nothing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.cells import CellSettings, CounterTable, histograms, pooling
from netsim.cells.offsets import USUAL_LOSSES_DB, median_cell
from netsim.cells.patterns import places_in
from netsim.cells.rates import KPI, per_row
from netsim.common.clock import DAY_S
from netsim.twin.noise_floor import LEVEL, noise_floors

Kind = Literal["outside-interference", "short-of-power", "overloaded", "silent", "offset-hurts"]
KINDS: tuple[Kind, ...] = get_args(Kind)

RISE_DB, SURE_RISE_DB = 3.5, 2.0
"""How far a jammed cell's idle level is over the network's: as estimated, and at its lower confidence bound."""
FULL_PRB_USE, FULL_DAILY_PRB_USE, FULL_SHARE = 0.85, 0.65, 1 / 12
LIMITED_SHARE, LIMITED_EXCESS, SLOW_RATIO = 0.6, 0.2, 0.75
MAX_POWER_DBM, FEW_PRBS = 23.0, 4
OFFSET_DB = 3.0
_LEAST_CELLS, _LEAST_PEERS = 3, 10
_LOSSES = histograms.counter_name("path_loss_db")


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong with one cell."""

    cell: str
    kind: Kind
    """`outside-interference`, `short-of-power`, `overloaded`, `silent` or `offset-hurts`."""
    evidence: str
    """What was measured, in a sentence or two."""
    figures: dict[str, float]
    """The numbers in `evidence`, by name."""


@dataclass(frozen=True, eq=False)
class _Cells:
    """Each cell's figures over the whole table, and NaN where they are unknown."""

    names: list[str]
    rate_ratio: Array
    """The rate over the median cell's."""
    limited_share: Array
    loss_db: Array
    """The median path loss."""
    level_dbm: Array
    volume: Array
    alpha: Array
    p0_dbm: Array


def findings(counters: CounterTable, settings: CellSettings | None = None) -> list[Finding]:
    """The findings in the order of `KINDS`. The table is one that a recipe has filled, and may lack any counter."""
    if not len(counters):
        return []
    cells, silent = _pooled(counters, settings), list(_silent(counters, settings))
    found = [*_jammed(counters), *_short_of_power(cells), *_overloaded(counters, cells), *_offsets(cells, settings)]
    return sorted(found + silent, key=lambda each: KINDS.index(each.kind))


def blind_spots(counters: CounterTable, settings: CellSettings | None = None) -> list[str]:
    """A sentence for each kind of finding that this table cannot show, so that no finding is not taken for health."""
    cells, floors, notes = _pooled(counters, settings), noise_floors(counters), []
    if floors is None:
        notes.append("Outside interference was not looked for: that needs dated rows of interference and load.")
    elif np.isfinite(floors.least_mw).sum() < _LEAST_CELLS:
        notes.append("Outside interference was not looked for: that needs four periods of three cells or more.")
    elif not floors.has_night:
        notes.append("Outside interference may be missed: the load varies too little. Give hourly rows with a night.")
    if np.isnan(cells.limited_share).all() and np.isnan(cells.loss_db + cells.alpha).all():
        notes.append("Lack of power was not looked for: that needs power headrooms, or path losses and the settings.")
    if np.isnan(per_row("prb_use", counters)).all():
        notes.append("Overload was not looked for: that needs the PRB use.")
    if np.isnan(cells.alpha).all():
        notes.append("Offsets were not judged: that needs the cells' settings.")
    elif np.isfinite(cells.rate_ratio + cells.alpha).sum() <= _LEAST_PEERS:
        notes.append(f"Offsets were not judged: that needs the rates and settings of over {_LEAST_PEERS} cells.")
    return notes


def _jammed(table: CounterTable) -> Iterator[Finding]:
    if (floors := noise_floors(table)) is None or np.isfinite(floors.idle_mw).sum() < _LEAST_CELLS:
        return
    usual_mw = floors.usual_mw
    is_high = floors.idle_mw > usual_mw * 10 ** (RISE_DB / 10)
    is_sure = floors.least_mw > floors.most_usual_mw * 10 ** (SURE_RISE_DB / 10)
    for at in np.flatnonzero(is_high & is_sure).tolist():
        idle, quiet, usual = (10 * np.log10([floors.idle_mw[at], floors.quiet_mw[at], usual_mw])).tolist()
        evidence = (
            f"Its interference stays at {quiet:.1f} dBm when the network is quietest. Without any load it would be "
            f"{idle:.1f} dBm, which is {idle - usual:.1f} dB over the other cells' level."
        )
        evidence += " Hourly rows with a night would confirm that." * (not floors.has_night)
        figures = {"rise_db": idle - usual, "idle_dbm": idle, "quiet_dbm": quiet, "usual_dbm": usual}
        yield Finding(table.names[at], "outside-interference", evidence, figures)


def _short_of_power(cells: _Cells) -> Iterator[Finding]:
    usual = _median(cells.limited_share)
    # Where most UEs of most cells are at full power, that is the common setting's doing and no cell's fault.
    is_limited = cells.limited_share >= max(LIMITED_SHARE, min(usual + LIMITED_EXCESS, (1 + usual) / 2))
    prbs = 10 ** ((MAX_POWER_DBM - cells.p0_dbm - cells.alpha * cells.loss_db) / 10)
    is_far = np.isnan(cells.limited_share) & (prbs < min(FEW_PRBS, _median(prbs) / 2))
    for at in np.flatnonzero((is_limited | is_far) & ~(cells.rate_ratio > SLOW_RATIO)).tolist():
        if is_limited[at]:
            figures = {"power_limited_share": float(cells.limited_share[at]), "usual_share": usual}
            evidence = "Its UEs are at full power {:.0%} of the time, against {:.0%} in the median cell."
        else:
            figures = {"path_loss_db": float(cells.loss_db[at]), "prbs": float(prbs[at])}
            evidence = "At its median path loss of {:.0f} dB, a UE has the power for only {:.1f} PRBs."
        yield _with_rate(cells, at, "short-of-power", evidence.format(*figures.values()), figures)


def _overloaded(table: CounterTable, cells: _Cells) -> Iterator[Finding]:
    use = per_row("prb_use", table)
    # A day's mean hides its busy hours.
    mark = FULL_DAILY_PRB_USE if _median(table.end_s - table.start_s) > DAY_S / 2 else FULL_PRB_USE
    share, mean = _means(np.where(np.isnan(use), np.nan, use >= mark), table), _means(use, table)
    for at in np.flatnonzero((share >= FULL_SHARE) & ~(cells.rate_ratio > 1)).tolist():
        evidence = f"Its PRB use is {mean[at]:.0%} on average, and at least {mark:.0%} in {share[at]:.0%} of its rows."
        figures = {"full_share": float(share[at]), "prb_use": float(mean[at])}
        yield _with_rate(cells, at, "overloaded", evidence, figures)


def _silent(table: CounterTable, settings: CellSettings | None) -> Iterator[Finding]:
    carried = np.fmax(per_row("volume", table), _row_rates(table))
    if np.isnan(carried).all():
        carried = np.fmax(per_row("active_ues", table), per_row("prb_use", table))
    start_s = np.nan_to_num(table.start_s)
    end_s = np.fmax(table.end_s, start_s)
    last_s = np.full(len(table.names), -np.inf)
    np.maximum.at(last_s, table.cell[carried > 0], end_s[carried > 0])
    if not np.isfinite(last_s).any():
        return
    # Against the median cell, since some nodes' files may reach further than the others'.
    now_s = np.median(last_s[np.isfinite(last_s)])
    has_rows = np.bincount(table.cell, minlength=len(last_s)) > 0
    for at in np.flatnonzero((last_s <= now_s - DAY_S) & has_rows).tolist():
        hours = float(now_s - max(last_s[at], start_s.min())) / 3600
        span = f"the last {hours:.0f} hours" if np.isfinite(last_s[at]) else "any of its rows"
        yield Finding(
            table.names[at], "silent", f"It carried no traffic in {span}, while others did.", {"hours": hours}
        )
    if settings is not None:
        counted = [table.names[at] for at in np.unique(table.cell)]
        # If many are absent, the export is of a part of the network.
        if (absent := places_in(settings.names, counted) < 0).mean() <= 0.1:
            for at in np.flatnonzero(absent).tolist():
                yield Finding(settings.names[at], "silent", "It has a setting, but no row of counters.", {"rows": 0})


def _offsets(cells: _Cells, settings: CellSettings | None) -> Iterator[Finding]:
    """An offset hurts if its cell is clearly slower than cells without one, at equal loss, traffic and interference."""
    if settings is None:
        return
    usual = median_cell(settings.alpha, settings.p0_dbm)
    loss_db = np.nan_to_num(cells.loss_db, nan=float(np.mean(USUAL_LOSSES_DB)))
    offset_db = cells.p0_dbm - usual["p0_dbm"] + (cells.alpha - usual["alpha"]) * loss_db
    shortfall, spread = _against_peers(cells, np.abs(offset_db) < OFFSET_DB)
    for at in np.flatnonzero((np.abs(offset_db) >= OFFSET_DB) & (shortfall > max(spread, -np.log(0.9)))).tolist():
        offset, ratio = float(offset_db[at]), float(np.exp(-shortfall[at]))
        evidence = (
            f"Its setting asks for {abs(offset):.0f} dB {'more' if offset > 0 else 'less'} power than the median "
            f"cell's, and its rate is {1 - ratio:.0%} under that of like cells without an offset."
        )
        yield Finding(cells.names[at], "offset-hurts", evidence, {"offset_db": offset, "rate_over_peers": ratio})


def _against_peers(cells: _Cells, is_peer: NDArray[np.bool_]) -> tuple[Array, float]:
    """How far each log rate is under a regression over the peers, and the peers' own standard deviation about it."""
    with np.errstate(divide="ignore"):
        log_rate, columns = np.log(cells.rate_ratio), [cells.loss_db, cells.level_dbm, cells.volume]
    terms = np.column_stack([np.ones(len(log_rate)), *(each for each in columns if np.isfinite(each).mean() > 0.5)])
    known = np.isfinite(log_rate) & np.isfinite(terms).all(axis=1)
    if (peers := known & is_peer).sum() < _LEAST_PEERS:
        return np.full(len(log_rate), np.nan), np.nan
    terms = terms / np.abs(terms[peers]).max(axis=0).clip(1e-30)
    shortfall = np.where(known, terms @ np.linalg.lstsq(terms[peers], log_rate[peers])[0] - log_rate, np.nan)
    return shortfall, float(shortfall[peers].std(ddof=terms.shape[1]))


def _with_rate(cells: _Cells, at: int, kind: Kind, evidence: str, figures: dict[str, float]) -> Finding:
    if np.isfinite(ratio := float(cells.rate_ratio[at])):
        evidence, figures = f"{evidence} Its rate is {ratio:.0%} of the median cell's.", figures | {"rate_ratio": ratio}
    return Finding(cells.names[at], kind, evidence, figures)


def _pooled(table: CounterTable, settings: CellSettings | None) -> _Cells:
    unknown = np.full(len(table.names), np.nan)
    usable = {name: x for name, x in table.values.items() if x.ndim == 1 or name in table.edges}
    wanted = ("power_limited_share", LEVEL, _LOSSES, "path_loss_p50_db", "transmissions", "active_ues", "prb_use")
    values = {name: usable[name] for name in wanted if name in usable}
    pooled = pooling.by_cell(
        CounterTable(table.names, table.cell, table.start_s, table.end_s, values, edges=table.edges), 1
    )
    limited, level_dbm, loss_db = (
        pooled[name] if name in values else unknown for name in ("power_limited_share", LEVEL, "path_loss_p50_db")
    )
    if _LOSSES in values:
        loss_db = histograms.percentile(pooled[_LOSSES], table.edges[_LOSSES], 50)
    rates = _row_rates(table)
    rate = np.exp(_means(np.log(np.where(rates > 0, rates, np.nan)), table))
    alpha, p0_dbm = unknown, unknown
    if settings is not None:
        places = places_in(table.names, settings.names)
        alpha, p0_dbm = (np.where(places >= 0, each[places], np.nan) for each in (settings.alpha, settings.p0_dbm))
    volume = _means(per_row("volume", table), table)
    return _Cells(list(table.names), rate / _median(rate), limited, loss_db, level_dbm, volume, alpha, p0_dbm)


def _row_rates(table: CounterTable) -> Array:
    if KPI in table and table[KPI].ndim == 2 and KPI in table.edges:
        with np.errstate(invalid="ignore"):
            return np.asarray(table[KPI] @ histograms.bin_means(table.edges[KPI]) / table[KPI].sum(axis=1))
    return per_row(KPI, table)


def _means(values: Array, table: CounterTable) -> Array:
    with np.errstate(invalid="ignore"):
        return pooling.sums_by_cell(values, table) / pooling.sums_by_cell(np.isfinite(values) * 1.0, table)


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan

"""A run's counters as 3GPP TS 32.435 measurement files, as a network's management system would export them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatchcase
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd

from netsim.common.errors import InputError
from netsim.pm.terms.edges import EXPORTED
from netsim.scenario.schema import Timing

FILES = "pm/C*_netsim_-_*.xml"
_EPOCH = datetime(2025, 1, 1, tzinfo=UTC)
_LAST_S = (datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH).total_seconds()
_NAMESPACE = "http://www.3gpp.org/ftp/specs/archive/32_series/32.435#measCollec"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # not even as character references
_INTERVAL = ["start_s", "end_s"]


def check_dates(timing: Timing, periods: int) -> None:
    """Refuse, before it runs, a run whose files could not be dated."""
    if timing.start_s + periods * timing.period_s > _LAST_S:
        raise InputError("output.pm_xml: the dates would pass the year 9998; use fewer or shorter periods")


def write(
    folder: Path, label: str, timing: Timing, counters: pd.DataFrame, periods: int, cells: Sequence[str]
) -> list[Path]:
    """One new file for each sampling period, of all that was counted under its setting."""
    measured, rows, paths = measurements(counters), counters.groupby("period").indices, []
    for period in range(1, periods + 1):
        part, whole = measured.iloc[rows.get(period, [])], ((period - 1) * timing.period_s, period * timing.period_s)
        paths.append(write_file(folder, label, timing, part, cells, timing.first_period - 1 + period, whole))
    return paths


def write_file(
    folder: Path,
    label: str,
    timing: Timing,
    measured: pd.DataFrame,
    cells: Sequence[str],
    number: int,
    if_empty: tuple[int, int] = (0, 0),
) -> Path:
    """A new file in `folder`/pm. `cells` are the names of all cells, and `if_empty` dates a file without rows."""
    intervals = sorted({(start_s, end_s) for start_s, end_s, _ in measured.index}) or [if_empty]
    begin, end = date(timing, intervals[0][0]), date(timing, intervals[-1][1])
    path = folder / "pm" / f"C{begin:%Y%m%d.%H%M%z}-{end:%Y%m%d.%H%M%z}_netsim_-_{number}.xml"
    if path.exists():
        raise InputError(f"{path} exists already; choose another folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8", newline="\n") as file:
        file.write(_header(label, begin))
        for interval in intervals:
            file.writelines(_meas_info(timing, measured, interval, cells))
        file.write(f'  </measData>\n  <fileFooter><measCollec endTime="{end.isoformat()}"/></fileFooter>\n')
        file.write("</measCollecFile>\n")
    return path


def measurements(counters: pd.DataFrame, without: Sequence[str] = ()) -> pd.DataFrame:
    """Texts by interval and cell. Bitrates are in kbit/s and shares in %; `VS.` marks a counter as the vendor's own.

    `without` has patterns such as `VS.*`, for counters that are left out.
    """
    table = counters.drop(columns="name", errors="ignore").set_index([*_INTERVAL, "cell"]).astype(float)
    scalars = {
        "DRB.UEThpUl": table["throughput_bps"] / 1e3,
        "DRB.MeanActiveUeUl": table["active_ues"],
        "RRU.PrbTotUl": 100 * table["prb_use"],
        "VS.FairMeanThpUl": table["fair_rate_bps"] / 1e3,
        "VS.SamplesUl": table["samples"],
        "VS.SinrUl": table["sinr_db"],
        "VS.IotUl": table["iot_db"],
        "VS.PowerLimitedUl": 100 * table["power_limited_share"],
        "VS.InterferenceUl": table["interference_dbm"],
        "VS.UePowerUl": table["tx_power_dbm"],
        "VS.EnergyPerBitUl": table["energy_nj_per_bit"],
        "VS.CellThpUl": table["cell_rate_bps"] / 1e3,
    } | (_of_slots if "tb_initial" in table else _of_flows if "files" in table else _of_snapshots)(table)
    texts = {name: list(map(_decimal, values.tolist())) for name, values in scalars.items()}
    for name, quantity in EXPORTED.items():
        counts = table.filter(regex=f"^{quantity}_bin_").to_numpy().round().astype(int)
        texts[name] = [",".join(map(str, row)) for row in counts.tolist()]
    kept = {name: texts[name] for name in texts if not any(fnmatchcase(name, each) for each in without)}
    return pd.DataFrame(kept, table.index, dtype=object)


def _of_snapshots(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Each UE of a snapshot sends one block, at a rate at which it cannot fail."""
    return dict.fromkeys(("TB.TotNbrUlInit", "TB.TotNbrUl"), table["transmissions"])


def _of_flows(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Whole uploads count, since none has a last slot to leave out."""
    return _of_snapshots(table) | {
        "DRB.UEThpUl": table["ue_thp_bps"].fillna(0) / 1e3,
        "VS.ThpVolUl": table["thp_volume_bits"] / 1e3,
        "VS.ThpTimeUl": table["thp_time_s"] * 1e3,
        "VS.FilesUl": table["files"],
        "VS.DroppedFilesUl": table["dropped_files"],
    }


def _of_slots(table: pd.DataFrame) -> dict[str, pd.Series]:
    """TS 28.552 5.1.1.3 and 5.1.1.7, which need bursts and transport blocks."""
    counted_bits, left_out_bits = table["thp_volume_bits"], table["unrestricted_volume_bits"]
    return {
        "DRB.UEThpUl": table["ue_thp_bps"].fillna(0) / 1e3,  # the standard's value when no time was counted
        "DRB.UEUnresVolUl": 100 * left_out_bits / (counted_bits + left_out_bits),
        "TB.TotNbrUlInit": table["tb_initial"],
        "TB.ErrNbrUlInitial": table["tb_initial_errors"],
        "TB.TotNbrUl": table["transmissions"],
        "TB.ErrTotNbrUl": table["tb_errors"],
        "TB.ResidualErrNbrUl": table["tb_residual_errors"],
        "VS.ThpVolUl": counted_bits / 1e3,
        "VS.ThpTimeUl": table["thp_time_s"] * 1e3,
        "VS.FilesUl": table["files"],
        "VS.DroppedFilesUl": table["dropped_files"],
    }


def _attribute(text: str) -> str:
    return quoteattr(_NOT_XML.sub("\ufffd", text))


def _header(name: str, begin: datetime) -> str:
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<measCollecFile xmlns="{_NAMESPACE}">
  <fileHeader fileFormatVersion="32.435 V10.0" vendorName="netsim">
    <fileSender localDn="ManagedElement=1"/>
    <measCollec beginTime="{begin.isoformat()}"/>
  </fileHeader>
  <measData>
    <managedElement localDn="ManagedElement=1" userLabel={_attribute(name)}/>
"""


def _meas_info(
    timing: Timing, measured: pd.DataFrame, interval: tuple[int, int], cells: Sequence[str]
) -> Iterator[str]:
    """One granularity period in the list form. A cell whose report never came has NIL throughout."""
    start_s, end_s = interval
    every_cell = pd.MultiIndex.from_product([[start_s], [end_s], range(len(cells))])
    rows = measured.reindex(every_cell, fill_value="NIL").to_numpy()
    yield '    <measInfo measInfoId="Uplink">\n'
    yield f'      <granPeriod duration="PT{end_s - start_s}S" endTime="{date(timing, end_s).isoformat()}"/>\n'
    yield f"      <measTypes>{' '.join(measured.columns)}</measTypes>\n"
    for name, row in zip(cells, rows.tolist(), strict=True):
        ldn, results = _attribute(f"NRCellDU={name}"), " ".join(row)
        yield f"      <measValue measObjLdn={ldn}><measResults>{results}</measResults></measValue>\n"
    yield "    </measInfo>\n"


def _decimal(value: float) -> str:
    return np.format_float_positional(value, 10, fractional=False, trim="-") if math.isfinite(value) else "NIL"


def date(timing: Timing, time_s: int = 0) -> datetime:
    """When a run's clock shows `time_s`."""
    return _EPOCH + timedelta(seconds=timing.start_s + int(time_s))

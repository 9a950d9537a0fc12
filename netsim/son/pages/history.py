"""A study's history as a table for spreadsheets."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from netsim.common.texts import as_text, valid_text
from netsim.logbook.ledger import Record


def history_csv(records: Sequence[Record], changes: Mapping[int, float]) -> str:
    """`changes` are those of `Status`."""
    rows, text = list(map(_row, records)), io.StringIO()
    columns = [*dict.fromkeys(name for row in rows for name in row), "change"] if rows else ["number"]
    rows = [row | {"change": changes.get(row["number"])} for row in rows]
    writer = csv.writer(text)
    writer.writerows(
        [[as_text(row.get(name)) for name in columns] for row in [dict(zip(columns, columns, strict=True)), *rows]]
    )
    return valid_text(text.getvalue())


def _row(record: Record) -> dict[str, Any]:
    source, withdrawn = record.source, record.withdrawn is not None
    row = {"number": record.number, "recorded": record.time, "measured_from": record.at, **record.setting}
    row |= {"value": record.value, "counts_as": None if withdrawn or record.doubt else record.counted}
    row["state"] = "withdrawn" if withdrawn else "doubted" if record.doubt else "counts"
    row["reason"] = record.withdrawn if withdrawn else record.doubt["cause"] if record.doubt else record.settled
    row |= {name: source.get(name) for name in ("kpi", "unit", "samples", "skipped")}
    row |= {"files": "; ".join(source.get("files", ())), "key": record.key}
    named = {"reading": record.readings, "context": record.context, "signal": record.signals}
    return row | {f"{kind} {name}": number for kind, numbers in named.items() for name, number in numbers.items()}

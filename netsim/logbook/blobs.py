"""The two tables of cells as a study stores them. Cells stand in them by their numbers in the study.

A day of 3,000 cells has millions of numbers, so counters are kept in single precision, and a histogram as its
departure from its cell's usual shape. That departure is mostly counting noise, which is what no format can spare.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Collection, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netsim.cells import CellSettings, CounterTable
from netsim.cells.histograms import Edges

_MOST_COUNTS = 2**31
"""Of a cell's histograms together, so that the product of two such sums fits in 64 bits."""


def packed_counters(table: CounterTable, numbers: NDArray[np.integer]) -> bytes:
    """`numbers` has the study's number for each of the table's names."""
    table = table.where(np.lexsort((table.start_s, numbers[table.cell])))
    cell = numbers[table.cell].astype(np.int32)
    arrays: dict[str, NDArray] = {"cell": cell, "start_s": table.start_s, "length_s": table.end_s - table.start_s}
    for name, values in table.values.items():
        parts = _histogram_parts(values, cell) if _is_counts(values) else {"values": _single(values)}
        arrays |= {f"{part}:{name}": array for part, array in parts.items()}
    return _packed(arrays, {"edges": {name: asdict(edges) for name, edges in table.edges.items()}})


def unpacked_counters(blob: bytes, names: Sequence[str], only: Collection[str] | None = None) -> CounterTable:
    """`names` are those of the study's cells, by number. `only` spares the unpacking of other counters."""
    arrays, facts = _unpacked(blob, only)
    cell, values = arrays["cell"], {}
    for key, array in arrays.items():
        part, _, name = key.partition(":")
        if part == "values":
            values[name] = array.astype(float)
        elif part == "departures":
            values[name] = _histogram(array, arrays[f"totals:{name}"], arrays[f"shapes:{name}"], cell)
    edges = {name: Edges(**each) for name, each in facts["edges"].items() if name in values}
    return CounterTable(names, cell, arrays["start_s"], arrays["start_s"] + arrays["length_s"], values, edges=edges)


def packed_settings(settings: CellSettings, numbers: NDArray[np.integer]) -> bytes:
    return _packed({"cell": numbers.astype(np.int32), "alpha": settings.alpha, "p0_dbm": settings.p0_dbm}, {})


def unpacked_settings(blob: bytes, names: Sequence[str]) -> CellSettings:
    arrays = _unpacked(blob)[0]
    return CellSettings([names[at] for at in arrays["cell"].tolist()], arrays["alpha"], arrays["p0_dbm"])


def _single(values: NDArray) -> NDArray:
    """In single precision, unless that would lose a value altogether."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return values.astype(np.float32 if not len(sizes) or (sizes.min() > 1e-36 and sizes.max() < 1e38) else float)


def _is_counts(values: NDArray) -> bool:
    if values.ndim != 2:
        return False
    whole = values[np.isfinite(values).all(axis=1)]
    return bool(((whole >= 0) & (whole == np.rint(whole))).all() and whole.sum() < _MOST_COUNTS**2)


def _histogram_parts(values: NDArray, cell: NDArray) -> dict[str, NDArray]:
    """A row with a gap has the total -1. The rows must be in the order of their cells."""
    is_whole = np.isfinite(values).all(axis=1)
    counts = np.where(is_whole[:, None], values, 0).astype(np.int64)
    shapes = np.add.reduceat(counts, np.unique(cell, return_index=True)[1])
    if shapes.sum(axis=1).max() >= _MOST_COUNTS:
        return {"values": _single(values)}
    totals = np.where(is_whole, counts.sum(axis=1), -1)
    departures = counts - _usual_counts(totals, shapes, cell)
    # Signs go to the lowest bit, so that the high bytes of small departures are all 0.
    folded = np.where(departures < 0, -2 * departures - 1, 2 * departures)
    narrow = folded.astype(np.min_scalar_type(folded.max()))
    return {"departures": narrow.T, "totals": totals.astype(np.int32), "shapes": shapes.astype(np.int32)}


def _histogram(folded: NDArray, totals: NDArray, shapes: NDArray, cell: NDArray) -> NDArray[np.float64]:
    folded = folded.T.astype(np.int64)
    counts = (_usual_counts(totals, shapes.astype(np.int64), cell) + ((folded >> 1) ^ -(folded & 1))).astype(float)
    counts[totals < 0] = np.nan
    return counts


def _usual_counts(totals: NDArray, shapes: NDArray, cell: NDArray) -> NDArray[np.int64]:
    """Each row's total, spread as its cell's counts are. It is in whole numbers, so every machine finds the same."""
    which, sums = np.unique(cell, return_inverse=True)[1], np.maximum(shapes.sum(axis=1, keepdims=True), 1)
    return np.asarray((np.maximum(totals, 0)[:, None] * shapes[which] + sums[which] // 2) // sums[which])


def _packed(arrays: dict[str, NDArray], facts: dict[str, Any]) -> bytes:
    """A line of JSON, and then each array compressed by itself, with the like bytes of its numbers side by side."""
    index, parts = [], []
    for name, array in arrays.items():
        little = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        planes = little.reshape(-1).view(np.uint8).reshape(-1, little.itemsize).T.tobytes()
        packer = zlib.compressobj(strategy=zlib.Z_RLE if name.startswith("departures") else zlib.Z_DEFAULT_STRATEGY)
        parts.append(packer.compress(planes) + packer.flush())
        index.append([name, little.dtype.str, little.shape, len(parts[-1])])
    return b"".join([json.dumps(facts | {"arrays": index}).encode(), b"\n", *parts])


def _unpacked(blob: bytes, only: Collection[str] | None = None) -> tuple[dict[str, NDArray], dict[str, Any]]:
    at = blob.index(b"\n") + 1
    facts, arrays = json.loads(blob[:at]), {}
    for name, dtype, shape, size in facts["arrays"]:
        if only is None or ":" not in name or name.partition(":")[2] in only:
            planes = np.frombuffer(zlib.decompress(blob[at : at + size]), np.uint8)
            arrays[name] = planes.reshape(np.dtype(dtype).itemsize, -1).T.copy().view(dtype).reshape(shape)
        at += size
    return arrays, facts

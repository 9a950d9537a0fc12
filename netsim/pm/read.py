"""From files to the pooled samples of one KPI."""

import numpy as np

from netsim.cells import histograms
from netsim.cells.counters import time_shares
from netsim.cells.rates import FLOOR_SHARE, floor, light_weight
from netsim.common.errors import InputError, NoSampleError
from netsim.pm.formats.part import Floats, Mask
from netsim.pm.formats.sources import Files
from netsim.pm.result import KpiResult
from netsim.pm.rows import FileCounters, read_rows
from netsim.pm.terms.edges import edges_of
from netsim.pm.terms.expression import possible_names
from netsim.pm.terms.given_edges import by_counter, edges_for, histogram_key
from netsim.pm.terms.selection import Selection
from netsim.pm.terms.units import is_total

_ALL = Selection()


def kpi(files: Files, kpi: str, fairness: float = 1, selection: Selection = _ALL) -> KpiResult:
    """Pool a counter, a histogram or arithmetic on counters over files, folders and archives, in the files' unit."""
    if not fairness >= 0:
        raise InputError(f"the fairness must be 0 or more; got {fairness}")
    if not possible_names(kpi):
        raise InputError(f"the KPI must name a column or a counter; got {kpi!r}")
    frame = read_rows(files, [kpi, *filter(None, [selection.weight])], selection)
    values, notes, unit, vendor = frame.values[kpi], frame.notes, frame.units.get(kpi), frame.vendor
    weights = _weights(frame, values, unit, selection.weight)
    if values.ndim == 1 and not is_total(selection.weight) and (shares := time_shares(frame)).min(initial=1) < 1:
        weights = weights * shares
        notes.append("The rows differ in length, so each is weighted by the length of its period.")
    usable = _usable(kpi, values, weights, selection, notes)
    digests, skipped = _digests(frame, usable), int(np.count_nonzero(~usable))
    del frame  # its times and cells outweigh the values
    values, weights = values[usable], weights[usable] / weights[usable].max()
    if others := [name for name in by_counter(selection.edges) if histogram_key(name) not in ("", histogram_key(kpi))]:
        notes.append(f"The edges of {' and '.join(others)} have no effect on {kpi}.")
    if values.ndim == 2:
        edges = edges_of(kpi, values.shape[1], vendor, edges_for(selection.edges, kpi, or_plain=True))
        counts = round(values.sum())
        if selection.weight:  # It stands for the whole row, whatever the number of its counts.
            values = values * (weights / values.sum(axis=1))[:, None]
        values, weights, bounds = histograms.samples(values, edges, fairness)
        return KpiResult(
            kpi, float(fairness), values, weights, skipped, digests, notes + bounds, edges.unit, counts, edges.decibels
        )
    if edges_for(selection.edges, kpi, or_plain=True):
        notes.append(f"{kpi} is no histogram, so --edges has no effect on it.")
    least = floor(values, weights, fairness)
    if raised := np.count_nonzero(values < least):
        notes.append(
            f"At fairness 1 or more, a value under {FLOOR_SHARE:.1%} of the plain mean counts as that much "
            f"({least:.4g}). This raised {raised} of {len(values)} samples; zeros among them: {(values == 0).sum()}."
        )
    return KpiResult(kpi, float(fairness), values, weights, skipped, digests, notes, unit)


def _weights(frame: FileCounters, values: Floats, unit: str | None, weight: str | None) -> Floats:
    if not weight:
        return np.broadcast_to(1.0, len(values))
    given = frame.values[weight]
    given = given.sum(axis=1) if given.ndim == 2 else given
    if (given < 0).any():
        raise InputError(f"the weight {weight} must not be negative; it reaches {np.nanmin(given):g}")
    # A positive rate shows that there was traffic, which decibels do not.
    light = (given == 0) & ((values.sum(axis=1) if values.ndim == 2 else values) > 0)
    if light.any() and not (values < 0).any() and not (unit or "").lower().startswith("db"):
        least = light_weight(given)
        frame.notes.append(
            f"In {light.sum()} of {len(given)} rows the weight is 0 beside a positive value, as happens when a lightly "
            f"loaded cell's mean number of UEs is rounded to 0. These rows get the weight {least:.3g}."
        )
        return np.where(light, least, given)
    return given


def _usable(kpi: str, values: Floats, weights: Floats, selection: Selection, notes: list[str]) -> Mask:
    if values.ndim == 2 and (values < 0).any():
        raise InputError(f"the counts of {kpi} must not be negative; one is {np.nanmin(values):g}")
    usable = (values.sum(axis=1) > 0 if values.ndim == 2 else ~np.isnan(values)) & (weights > 0)
    skipped = np.count_nonzero(~usable)
    reasons = "a gap, a suspect flag or " + ("no count" if values.ndim == 2 else "a division by zero")
    reasons += ", or no weight" if selection.weight else ""
    if not usable.any():
        where = " in the time window" if selection.since or selection.until else ""
        why = f"all {skipped} rows{where} have {reasons}" if skipped else f"there is no row{where}"
        raise NoSampleError(f"no usable sample of {kpi}: {why}")
    if skipped:
        notes.append(f"Skipped {skipped} of {len(usable)} rows for {reasons}.")
    return usable


def _digests(frame: FileCounters, usable: Mask) -> list[str]:
    """A file whose rows give no sample is no part of the result, and stays free for another observation."""
    barren = np.zeros(len(frame.digests), bool)
    barren[frame.file[~usable]] = True
    barren[frame.file[usable]] = False
    return [digest for digest, is_barren in zip(frame.digests, barren, strict=True) if not is_barren]

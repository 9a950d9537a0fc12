"""The edges of histograms, which files do not carry."""

from __future__ import annotations

import re
from collections.abc import Sequence

from netsim.cells.histograms import EDGES, Edges
from netsim.common.errors import InputError
from netsim.pm.terms.given_edges import histogram_key

EXPORTED = {
    "DRB.UEThpUlDist": "ue_rate_bps",
    "L1M.PHR1": "headroom_db",
    "VS.SinrUlDist": "sinr_db",
    "VS.InterferenceUlDist": "interference_dbm",
    "VS.PathLossUlDist": "path_loss_db",
}
"""The counter that holds each of the simulator's histograms in a file."""

_IN_DECIBELS = re.compile(r"path.?loss|sinr|phr|headroom|rsrp|rssi|interference|\bdbm?\b", re.IGNORECASE)


def _steps(first: int, last: int, step: int) -> tuple[int, ...]:
    return tuple(range(first, last + 1, step))


_LOW_VOLUME = (0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150)
_PER_PRB = "That {} is in dBm for one PRB is unconfirmed."
_SEEN = "The edges of {} are unconfirmed."
_UNSOURCED = "The name and the edges of {} are unconfirmed: no public source has them."
_VENDORS = {
    "pmMacUeThpUlMbbLowVolDistr": (_LOW_VOLUME, "Mbit/s", None),
    "pmUlPathlossDistr": (_steps(50, 145, 5), "dB", None),
    "pmRadioPathlossUlDistr": (_steps(50, 145, 5), "dB", _UNSOURCED),
    "pmSinrPuschDistr": ((-5, -2, 2, 6, 10, 14, 17, 20), "dB", None),
    "pmRadioSinrPuschDistr": (_steps(-5, 25, 3), "dB", _UNSOURCED),
    "pmRadioRecInterferencePwr": (_steps(-121, -112, 1) + _steps(-108, -92, 4), "dBm", _PER_PRB),
    "pmRadioRecInterferencePowerDistr": (
        _steps(-130, -122, 2) + _steps(-121, -112, 1) + _steps(-108, -92, 4),
        "dBm",
        _PER_PRB,
    ),
    "pmRadioPuschPhrDistr": ((*_steps(-29, 19, 4), 24, 32), "dB", _UNSOURCED),
    "UE_PWR_HEADROOM_PUSCH": (_steps(-21, 39, 2), "dB", _SEEN),
    "SINR_PUSCH": (_steps(-10, 30, 2), "dB", _SEEN),
    "RSSI_PUSCH": (_steps(-120, -80, 2), "dBm", _SEEN),
}
"""Ericsson's and Nokia's, whose names are theirs alone; see docs/reference/recipes.md."""
_WITHOUT_EDGES = {"pmuethpuldistr": 8, "pmradiorecinterferencepwrdistr": 16}


def is_histogram(counter: str) -> bool:
    """Whether the name alone shows it. Reports also use the stems of Nokia's histograms for their means."""
    names = (*EXPORTED, "pmRadioRecInterferencePwr", "L.Thrp.UL.BitRate.Samp")
    stem = histogram_key(counter)
    return stem in map(histogram_key, names) or re.fullmatch(r"pm\w+distr", stem) is not None


def known_bins(counter: str) -> int | None:
    counts = {histogram_key(name): len(values) + 1 for name, (values, _, _) in _VENDORS.items()}
    return (counts | _WITHOUT_EDGES).get(histogram_key(counter))


def known_edges(counter: str, bins: int, vendor: str | None = None) -> Edges | None:
    """The edges of a counter with so many bins. The standard's counters have none, unless netsim wrote the file."""
    stem = histogram_key(counter)
    found = [
        Edges(values, unit, unit.startswith("dB"), caveat and caveat.format(name))
        for name, (values, unit, caveat) in _VENDORS.items()
        if histogram_key(name) == stem
    ]
    if (vendor or "").lower() == "netsim":
        found += [_own(quantity) for name, quantity in EXPORTED.items() if histogram_key(name) == stem]
    return next((edges for edges in found if len(edges.values) == bins - 1), None)


def _own(quantity: str) -> Edges:
    if quantity.endswith("_bps"):
        return Edges(tuple(EDGES[quantity] / 1e3), "kbit/s")
    return Edges(tuple(EDGES[quantity]), "dBm" if quantity.endswith("_dbm") else "dB", decibels=True)


def edges_of(counter: str, bins: int, vendor: str | None = None, given: Sequence[float] | None = None) -> Edges:
    """The edges that the user gave, or else the known ones."""
    if not given:
        if known := known_edges(counter, bins, vendor):
            return known
        raise InputError(f"{counter} is a histogram of {bins} bins; give the {bins - 1} edges between them as --edges")
    if len(given) != bins - 1:
        raise InputError(f"{counter} has {bins} bins, so --edges needs the {bins - 1} between them; got {len(given)}")
    return Edges(tuple(given), decibels=min(given) < 0 or bool(_IN_DECIBELS.search(counter)))

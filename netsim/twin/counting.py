"""The counters that a state of the flow model would give, and how far measured ones lie from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from controllers.space import Array
from netsim.twin.geometry import POINTS
from netsim.twin.hypotheses import Numbers
from netsim.twin.readings import LEVEL, LIMITED, LOG_RATE, LOWEST, MEAN_RATE, RATE_SPREAD, SINR, USE, known_mean
from netsim.uplink.flows.solver import FlowState

Counters = dict[str, Array]
"""By condition and cell."""

ERRORS = {
    LOG_RATE: (0.15, 0.06),
    MEAN_RATE: (0.2, 0.08),
    RATE_SPREAD: (0.15, 0.08),
    LOWEST: (0.04, 0.03),
    USE: (0.2, 0.06),
    LIMITED: (0.08, 0.03),
    SINR: (1.5, 0.5),
    LEVEL: (1.0, 0.3),
}
"""On the scale of `comparable`, how far a good model misses a cell for good, and in one condition beyond that."""
_INDEPENDENT_CELLS = 30
"""A model's faults are common to its cells, so any more of them tell no more."""
_STRATUM_DB, _ROBUST_FROM = 1.2, 2.0


def by_point(states: Sequence[FlowState], name: str) -> Array:
    """A field of the states, by condition, cell and point."""
    return np.array([getattr(state, name) for state in states]).reshape(len(states), -1, POINTS)


def rate_counters(states: Sequence[FlowState], numbers: Numbers, rate_bins: Array) -> Counters:
    """`rate_bins` has a row for each condition."""
    logs, dropped = np.log(by_point(states, "rate_bps")), by_point(states, "dropped_share")
    order = numbers["kpi_order"] or 1e-6
    found = {MEAN_RATE: np.log(np.exp(order * logs).mean(axis=2)) / order}
    floor, edge, ceiling = np.nan_to_num(rate_bins, posinf=0, neginf=0).T[:, :, None, None]
    lowest = dropped + (1 - dropped) * expit((edge - logs) / 0.25)
    above = np.minimum(logs, ceiling) - floor
    mean, square = ((1 - lowest) * above).mean(axis=2), ((1 - lowest) * above**2).mean(axis=2)
    spread = np.sqrt(np.maximum(square - mean**2, 0) + numbers["scatter"] ** 2)
    return found | {LOG_RATE: floor[..., 0] + mean, RATE_SPREAD: spread, LOWEST: lowest.mean(axis=2)}


def transmission_counters(states: Sequence[FlowState], numbers: Numbers, headroom_db: Array) -> Counters:
    """`headroom_db` is each point's over the whole band."""
    sent = transmissions(states)
    sent /= sent.sum(axis=2, keepdims=True)
    use = by_point(states, "prb_share").sum(axis=2).clip(max=1)
    narrowing_db = -10 * numbers["grant_narrowing"] * np.log10(np.maximum(1 - use, 0.05))
    limited = expit(-(headroom_db + narrowing_db[..., None]) / _STRATUM_DB)
    sinr_db = 10 * (sent * np.log10(by_point(states, "sinr"))).sum(axis=2) + numbers["sinr_bias_db"]
    return {USE: use, LIMITED: (sent * limited).sum(axis=2), SINR: sinr_db}


def transmissions(states: Sequence[FlowState]) -> Array:
    """In proportion to the slots in which each point sends."""
    return by_point(states, "prb_share") / by_point(states, "prbs") + 1e-300


def comparable(name: str, values: Array) -> Array:
    """On a scale where errors are alike in all cells."""
    if name == USE:
        use = np.clip(values, 0, 1)
        return np.asarray(np.log(use + 0.01) - 0.3 * np.log(1.05 - use))  # rates hang on what is left of a busy cell
    return np.sqrt(np.maximum(values, 0) + 1e-3) if name == LOWEST else values


def residuals(measured: Counters, modelled: Counters) -> Array:
    """Scaled so that half the sum of their squares is a negative log-likelihood, with the tails of Student's t."""
    parts = []
    for name, values in measured.items():
        gaps, (lasting, passing) = comparable(name, modelled[name]) - comparable(name, values), ERRORS[name]
        usual = known_mean(gaps)
        scaled = np.nan_to_num(np.vstack([usual / lasting, (gaps - usual) / passing]), posinf=0, neginf=0)
        parts.append(scaled.ravel())
    scaled, cells = np.concatenate(parts), next(iter(measured.values())).shape[1]
    softened = np.sign(scaled) * _ROBUST_FROM * np.sqrt(np.log1p((scaled / _ROBUST_FROM) ** 2))
    return np.asarray(softened * min(_INDEPENDENT_CELLS / cells, 1) ** 0.5)

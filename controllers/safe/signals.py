"""Which of a library's systems have side counters like those that were read.

A signal's misfit is a lasting bias, plus a part that changes with the setting, plus noise, all with heavy tails. A
signal that fits no system counts for nothing, and there is always a chance that all of them mislead together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers import gp
from controllers.interface import Library, Observation, Signal
from controllers.safe.training_data import Rows
from controllers.space import Array

UNINFORMATIVE_PRIOR = 0.13
"""The probability beforehand that the signals say nothing of the objective."""
TEMPERING_POWER = 0.8
"""Signals share their errors, so each counts for less than an independent one would."""
_BIAS, _BEND, _NOISE = 0.9, 0.45, 0.2
_STUDENT_DOF = 5  # Student's degrees of freedom
_USELESS = 3.5  # a misfit as likely as a wrong reading
_SETTINGS = 6


@dataclass(frozen=True, eq=False)
class SignalMatch:
    weights: Array
    """Of the library's surfaces, adding up to 1."""
    trust: float
    """The probability that the signals tell anything; 0 without any."""
    shown: list[str]
    """The latest of them, in words."""


def signal_match(library: Library, inputs: Array, observations: Sequence[Observation], rows: Rows) -> SignalMatch:
    prior, support, shown = library.weights / library.weights.sum(), np.ones(len(library.weights)), []
    informed = False
    for name, signal in library.signals.items():
        values = np.array([seen.signals.get(name, np.nan) for seen in observations], float)
        with np.errstate(all="ignore"):
            scaled = signal.scaled(values)
        if len(read := np.flatnonzero(np.abs(scaled) < 1e6)):
            ratios, fits = _ratios(signal, prior, inputs, rows[read], scaled[read])
            support, informed = support * ratios**TEMPERING_POWER, informed or fits
            shown += [signal.phrase.format(values[read[-1]])] if signal.phrase else []
    told = (1 - UNINFORMATIVE_PRIOR) * prior * support
    trust = told.sum() / (told.sum() + UNINFORMATIVE_PRIOR)
    # However well signals fit, they may be another system's, so that doubt is never argued away.
    share = min(trust, 1 - UNINFORMATIVE_PRIOR)
    return SignalMatch(share * told / told.sum() + (1 - share) * prior, float(trust) * informed, shown)


def _ratios(signal: Signal, prior: Array, inputs: Array, rows: Rows, scaled: Array) -> tuple[Array, bool]:
    """Each surface's likelihood over the library's mean, at the first and the latest settings; and if any fits."""
    first, *later = dict.fromkeys(rows.tolist())
    sites = np.array([first, *later[1 - _SETTINGS :]])
    misfits = signal.scaled(signal.expected(sites)) - [np.median(scaled[rows == site]) for site in sites]
    bends = gp.Matern((1.0,) * inputs.shape[1], 2.5)(inputs[sites], inputs[sites])
    inverse = np.linalg.inv(_BIAS**2 + _BEND**2 * bends + _NOISE**2 * np.eye(len(sites)))
    power = -(_STUDENT_DOF + len(sites)) / 2
    fits = (1 + ((misfits @ inverse) * misfits).sum(axis=1) / _STUDENT_DOF) ** power
    floor, knows = (1 + (_USELESS**2 + 2 * (len(sites) - 1)) / _STUDENT_DOF) ** power, np.isfinite(fits)
    mean = prior[knows] @ fits[knows] / prior[knows].sum() if knows.any() else 0.0
    return np.where(knows, (fits + floor) / (mean + floor), 1), bool(mean > floor)

"""The knowledge gradient by Monte Carlo: what one more reading is worth, from draws of the objective."""

from __future__ import annotations

import numpy as np

from controllers.safe.mixture import Draws
from controllers.safe.training_data import Rows
from controllers.space import Array

_OUTCOMES = 8


def knowledge_gradient(draws: Draws, utilities: Array, trials: Rows) -> Array:
    """For each trial column, by how much its reading is expected to raise the best mean of `utilities`, shape (p, k).

    The draws are reweighted by the likelihood of a few evenly spread outcomes. Each draw's weights add up to 1 over the
    outcomes, so the means after a reading average to those before it, and no gain comes out negative.
    """
    logs, noise_sd = (draws.logs + draws.gaps)[:, trials].T.astype(np.float32), draws.noise_sd.astype(np.float32)
    spread = np.sqrt(logs.var(axis=1) + np.mean(noise_sd**2))[:, None]
    outcomes = logs.mean(axis=1, keepdims=True) + spread * np.linspace(-2, 2, _OUTCOMES, dtype=np.float32)
    # A reading is known only as the nearest outcome, so the gap between outcomes adds to its noise.
    precision = -0.5 / (noise_sd**2 + (spread * (4 / _OUTCOMES)) ** 2 / 4)
    fits = (outcomes[:, :, None] - logs[:, None, :]) ** 2 * precision[:, None, :]
    weights = np.exp(np.maximum(fits - fits.max(axis=1, keepdims=True), -50))
    weights /= weights.sum(axis=1, keepdims=True)
    gains = (utilities - utilities[:, [utilities.mean(axis=0).argmax()]]).astype(np.float32)
    after = (weights.reshape(-1, len(utilities)) @ gains).reshape(len(trials), _OUTCOMES, -1)
    return np.asarray(after.max(axis=2).sum(axis=1), float) / len(utilities)

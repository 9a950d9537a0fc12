"""Independent random streams from one seed, so that no part of a simulation shifts the draws of another."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The numbers are part of what a seed means: never renumber them."""

    NETWORK = 0
    SNAPSHOTS = 1
    SWEEP = 2
    REPORTS = 3
    TRAFFIC = 4
    CONTROLLER = 5
    PRIOR = 6
    FADING = 7


def generator(seed: int, stream: Stream, *position: int) -> np.random.Generator:
    """The generator of one stream, or of one independent position within it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *position)))


def derived_seed(seed: int, stream: Stream) -> int:
    """A seed for something that makes its own generators."""
    return int(generator(seed, stream).integers(2**63))

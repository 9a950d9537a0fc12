"""The limits that a study holds every controller to, whether or not it knows of them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from controllers import Grid, Setting, StepLimit
from netsim.scenario.settings import TYPICAL_LOSS_DB
from netsim.son.definition.scales import TYPICAL_OFFSET_DB, point_of, shortest


def within_step(
    wanted: Setting, running: Setting, space: Grid, limit: StepLimit, is_barred: Callable[[Setting], bool]
) -> Setting:
    """The setting nearest to `wanted` that one step from `running` reaches, or else the nearest to `running`."""
    sizes = limit.size(space.points, point_of(running))
    if limit.size(point_of(wanted)[None], point_of(running))[0] <= limit.most:
        return wanted
    rows = np.flatnonzero(sizes <= max(limit.most, sizes.min()))
    rows = rows[np.argsort(limit.size(space.points[rows], point_of(wanted)), kind="stable")]
    settings = [shortest(space.setting(space.points[row])) for row in rows]
    return next((each for each in settings if not is_barred(each)), settings[0])


def lies_beyond(setting: Setting, harmful: Setting, start: Setting) -> bool:
    """Whether a setting goes at least as far from the start as a harmful one, in about the same direction."""
    points = np.array([point_of(each) for each in (setting, harmful, start)])
    points[:, 1] += TYPICAL_LOSS_DB * points[:, 0]
    # In dB: a step of 0.1 in alpha moves the strongest and the weakest UEs by about 3.
    here, there, origin = points * [30, 1, TYPICAL_OFFSET_DB, TYPICAL_OFFSET_DB]
    ours, theirs = here - origin, there - origin
    return bool(ours @ theirs >= max(theirs @ theirs, 0.95 * np.sqrt(ours @ ours * (theirs @ theirs))) - 1e-9)

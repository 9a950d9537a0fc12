"""What a study is set up with, and the controller that follows from it."""

from __future__ import annotations

import io
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from controllers import Grid, Library, Observation, Prior, Setting, Task
from controllers.space import Array
from netsim.common.errors import InputError
from netsim.engine.driver import needs
from netsim.scenario.settings import ALPHAS, at_points, ridge_coordinates
from netsim.son.definition.config import StudyConfig
from netsim.son.definition.inference import as_objective, expecting_gaps, has_histograms
from netsim.son.definition.scales import without_scales
from netsim.son.definition.snippets import P0_DBM
from netsim.tasks.library import LENGTHS, as_one_source, guided, joined, read_as_cell_means, shipped_library


def allowed_settings(standard: str, alpha: tuple[float, float], p0_dbm: tuple[float, float]) -> Grid:
    if standard not in P0_DBM:
        raise InputError(f"unknown range {standard!r}; choose {' or '.join(P0_DBM)}")
    axes: dict[str, list[float]] = {}
    for name, values, (low, high) in (("alpha", ALPHAS, alpha), ("p0_dbm", P0_DBM[standard], p0_dbm)):
        axes[name] = [value for value in values if low <= value <= high]
        if not axes[name]:
            raise InputError(f"{standard.upper()} has no {name} from {low:g} to {high:g}")
    return Grid(axes)


@dataclass(frozen=True)
class Setup:
    """The prior and the user's library are kept as values on `GRID`, so that a study needs no other file."""

    config: StudyConfig
    prior: Array | None
    own_library: Library | None
    sites: dict[str, list[Any]] | None = None
    """The site plan, as the columns of `Cells`."""
    dump: bytes | None = None
    """What change files need of the configuration file that the study began with."""

    @cached_property
    def space(self) -> Grid:
        return allowed_settings(self.config.standard, self.config.alpha, self.config.p0_dbm)

    def allows(self, setting: Setting) -> bool:
        return all(setting[name] in axis for name, axis in zip(self.space.names, self.space.axes, strict=True))

    def task(
        self, observations: Sequence[Observation], cell_means: bool, **known: Any
    ) -> tuple[Task, list[Observation]]:
        """What a new controller is given, and the history that it is told.

        With `cell_means` the values hide the slow UEs, and the UEs' fair mean is taken from histograms, or inferred:
        by `safe-bo` with all its doubt, and for other controllers beforehand. It hears of no setting outside its range.
        `known` are the fields of its task that depend on the history.
        """
        config, space = self.config, self.space
        heard = [seen for seen in observations if self.allows(seen.setting)]
        inside = [replace(seen, setting=without_scales(seen.setting)) for seen in heard]
        wants, known = needs(config.controller), {"constraints": config.bounds} | known
        task = Task(space, config.seed, config.start, positive=True, coordinates=ridge_coordinates, **known)
        library, infers = self._library() if wants.library else None, cell_means and config.fairness > 0
        if infers:
            informed = read_as_cell_means(library or shipped_library(config.fairness), config.fairness)
            if wants.gaps and not has_histograms(inside):
                library = informed
            else:
                inside = as_objective(guided(task, informed, lambda _: None), inside)
                library = library and expecting_gaps(library, informed)
        if wants.library:
            task = guided(task, library, lambda tail: shipped_library(tail) if config.shipped_library else None)
        told = [replace(seen, setting=whole.setting) for seen, whole in zip(inside, heard, strict=True)]
        return replace(task, prior=self._prior(inside)), told

    def _library(self) -> Library | None:
        sources = [self.own_library] if self.own_library else []
        if self.config.shipped_library:
            # The stored weights add up to the count of the user's sources, and the shipped library is one more.
            sources.append(as_one_source(shipped_library(self.config.fairness)))
        return joined(sources) if sources else None

    def _prior(self, observations: Sequence[Observation]) -> Prior | None:
        """Counters come in any unit, so the prior is scaled to pass through the first positive reading."""
        if self.prior is None:
            return None
        logs = np.log(np.maximum(self.prior / self.prior.max(), 1e-30))
        if first := next((seen for seen in observations if seen.value > 0), None):
            logs += math.log(first.value) - at_points(logs, self.space.point(first.setting)[None])[0]
        return lambda points, period: np.exp(at_points(logs, points))

    def stored(self) -> dict[str, bytes]:
        arrays = {"prior": self.prior}
        if self.own_library:
            arrays |= {"library": np.asarray(self.own_library.log_values), "weights": self.own_library.weights}
        sites = {"sites": json.dumps(self.sites).encode()} if self.sites else {}
        dump = {"dump": self.dump} if self.dump else {}
        return {"plan": self.config.model_dump_json().encode(), **sites, **dump} | {
            name: _packed(array) for name, array in arrays.items() if array is not None
        }

    @classmethod
    def restored(cls, stored: Mapping[str, bytes]) -> Setup:
        others = "plan", "sites", "dump"
        arrays = {name: np.load(io.BytesIO(content)) for name, content in stored.items() if name not in others}
        library = Library(arrays["library"], arrays["weights"], LENGTHS) if "library" in arrays else None
        return cls(
            StudyConfig.model_validate_json(stored["plan"]),
            arrays.get("prior"),
            library,
            json.loads(stored.get("sites", b"null")),
            stored.get("dump"),
        )


def _packed(array: Array) -> bytes:
    content = io.BytesIO()
    np.save(content, array)
    return content.getvalue()

"""How an objective may change with the situation: the inputs that a model reads from it, and their kernel."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from controllers import gp
from controllers.interface import Situation

MAX_PERIODS = 1_000_000
MAX_CONTEXT_KEYS = 50

# Where the fit starts. Opposite phases then correlate by exp(-2 / ℓ²) = 0.6.
PERIODIC_LENGTH = 2.0
# Likewise, on the scale of asinh: contexts a factor of 4 apart correlate by 0.7.
CONTEXT_LENGTH = 2.0


@dataclass(frozen=True)
class Dynamics:
    """The objective repeats every `cycle` periods, and changes for good over about `drift`. By default it is static."""

    cycle: int = 1
    drift: float | None = None
    context: tuple[tuple[str, float], ...] = ()
    """The keys of the context that it depends on, each with the value to assume where a situation gives none."""

    def __post_init__(self) -> None:
        for name, value in (("cycle", self.cycle), ("drift", self.drift)):
            if value is not None and not 1 <= value <= MAX_PERIODS:
                raise ValueError(f"{name} must be from 1 to {MAX_PERIODS:,} periods; got {value}")
        if len(self.context) > MAX_CONTEXT_KEYS:
            raise ValueError(f"a context may have at most {MAX_CONTEXT_KEYS} keys; got {len(self.context)}")

    def widened(self, situations: Iterable[Situation]) -> Dynamics:
        """These dynamics, depending also on each new key of these contexts. Its first value is the one to assume."""
        known = dict(self.context)
        for situation in situations:
            known = _stated(situation) | known
        return replace(self, context=tuple(sorted(known.items())))

    def state(self, situation: Situation) -> tuple[float, ...]:
        """The model's inputs besides the setting. Readings of one setting in one state are repeats."""
        phase = (situation.period % self.cycle,) if self.cycle > 1 else ()
        time = phase if self.drift is None else (*phase, situation.period)
        stated = _stated(situation)
        # asinh compares large values by their ratio, as suits a load, and still takes zero and negative ones.
        return (*time, *(math.asinh(stated.get(key, assumed)) for key, assumed in self.context))

    def factors(self, column: int) -> list[gp.Kernel]:
        """Correlations in phase, time and context. The state starts at this column of the model's inputs."""
        factors: list[gp.Kernel] = []
        if self.cycle > 1:
            factors.append(gp.Periodic((PERIODIC_LENGTH,), self.cycle, columns=(column,)))
        if self.drift is not None:
            # Smooth enough to carry a trend forward: with ν = 1/2 the optimiser lags far behind a moving optimum.
            factors.append(gp.Matern((self.drift,), 1.5, columns=(column + len(factors),)))
        if self.context:
            first, count = column + len(factors), len(self.context)
            factors.append(gp.Matern((CONTEXT_LENGTH,) * count, 2.5, columns=tuple(range(first, first + count))))
        return factors


def _stated(situation: Situation) -> dict[str, float]:
    return {key: value for key, value in situation.context.items() if math.isfinite(value)}

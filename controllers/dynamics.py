"""How an objective may change with the situation: the inputs that a model reads from it, and their kernel."""

from __future__ import annotations

from dataclasses import dataclass

from controllers import gp
from controllers.interface import Situation

MAX_PERIODS = 1_000_000

# Where the fit starts. Opposite phases then correlate by exp(-2 / ℓ²) = 0.6.
PERIODIC_LENGTH = 2.0


@dataclass(frozen=True)
class Dynamics:
    """The objective repeats every `cycle` periods, and changes for good over about `drift`. By default it is static."""

    cycle: int = 1
    drift: float | None = None

    def __post_init__(self) -> None:
        for name, value in (("cycle", self.cycle), ("drift", self.drift)):
            if value is not None and not 1 <= value <= MAX_PERIODS:
                raise ValueError(f"{name} must be from 1 to {MAX_PERIODS:,} periods; got {value}")

    def state(self, situation: Situation) -> tuple[float, ...]:
        """The model's inputs besides the setting. Readings of one setting in one state are repeats."""
        phase = (situation.period % self.cycle,) if self.cycle > 1 else ()
        return phase if self.drift is None else (*phase, situation.period)

    def factors(self, column: int) -> list[gp.Kernel]:
        """A correlation for each entry of the state, which starts at this column of the model's inputs."""
        factors: list[gp.Kernel] = []
        if self.cycle > 1:
            factors.append(gp.Periodic((PERIODIC_LENGTH,), self.cycle, columns=(column,)))
        if self.drift is not None:
            # Smooth enough to carry a trend forward: with ν = 1/2 the optimiser lags far behind a moving optimum.
            factors.append(gp.Matern((self.drift,), 1.5, columns=(column + len(factors),)))
        return factors

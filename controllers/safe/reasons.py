"""A suggestion's reason in plain words and numbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controllers.interface import Reason
from controllers.safe.outlook import Outlook

START = Reason("start", "Measure today's setting first: gains and the floor count from it.", 0.0, 0.0, 0.0, 0.0)

_OPENINGS = {
    "explore": "Explore: this setting may beat the best one so far, or show the way to one that does.",
    "exploit": "Exploit: this is the best setting known.",
    "fall back": "Fall back: the last period broke the floor or a constraint, and this setting is known to be good.",
}


@dataclass(frozen=True)
class Facts:
    outlook: Outlook
    floor: float
    library_misfits: bool
    constrained: bool

    def reason(self, move: Literal["explore", "exploit", "fall back"], column: int) -> Reason:
        low, gain, high = (np.quantile(self.outlook.ratios[:, column], [0.05, 0.5, 0.95]) - 1).tolist()
        risk = float(self.outlook.risk(self.floor)[column])
        sentences = [
            _OPENINGS[move],
            f"Expected gain over the start: {_spelt(gain)} (90% interval {_spelt(low)} to {_spelt(high)}).",
            f"Risk of a dip below {self.floor:.0%} of the start: {risk:.1%}.",
        ]
        if self.constrained:
            sentences.append(f"Chance that the constraints hold: {self.outlook.feasible[:, column].mean():.0%}.")
        if self.library_misfits:
            sentences.append("Nothing in the library fits these readings, so steps are small.")
        return Reason(move, " ".join(sentences), gain, low, high, risk)


def _spelt(gain: float) -> str:
    return f"{gain:+.1%}" if gain < 9 else f"{1 + gain:.3g} times"

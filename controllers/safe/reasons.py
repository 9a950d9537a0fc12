"""A suggestion's reason in plain words and numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from controllers.interface import Cost, Reason
from controllers.safe.posterior import PosteriorSamples, Surrogates

START = Reason("start", "Measure today's setting first: gains and dips are measured against it.", 0.0, 0.0, 0.0, 0.0)

_MOVES: dict[str, tuple[Literal["explore", "exploit", "fall back"], str]] = {
    "explore": ("explore", "Explore: this setting may beat the best one so far, or show the way to one that does."),
    "check": ("explore", "Measure the start again: it may have had a bad day, and every gain is relative to it."),
    "retry": ("explore", "Try this setting again: its one low reading blocks further steps, and may be a bad day."),
    "confirm": ("explore", "Try this setting again: it looks the best, but one reading is too few to recommend it."),
    "walk": ("explore", "Move towards a promising setting that is too far away for one step."),
    "save": ("explore", "Explore: this setting should do as well as the best one, at a lower cost."),
    "exploit": ("exploit", "Exploit: this is the best setting known."),
    "stall": ("exploit", "Stalled: a better setting may exist, but no step towards one is safe enough."),
    "harm": ("fall back", "Fall back: the last setting did harm, so neither it nor any beyond it is used again."),
    "retreat": ("fall back", "Fall back: the last setting is not known to be safe, and nor is any within one step."),
    "fall back": (
        "fall back",
        "Fall back: the last period was a dip or broke a constraint, and this setting is known to be good.",
    ),
}


@dataclass(frozen=True)
class Explainer:
    samples: PosteriorSamples
    model: Surrogates
    floor: float

    def reason(self, kind: str, column: int, note: str = "") -> Reason:
        (move, opening), (gain, low, high) = _MOVES[kind], self.samples.gain(column)
        risk, model = float(self.samples.risk(self.floor)[column]), self.model
        sentences = [
            f"{opening} {note}".strip(),
            f"Expected gain over the start: {_spelt(gain)} (90% interval {_spelt(low)} to {_spelt(high)}).",
            f"Risk of a dip below {self.floor:.0%} of the start: {risk:.1%}.",
        ]
        if model.task.constraints:
            chance = self.samples.feasible[:, column].mean() * self.samples.share_chance[column]
            sentences.append(f"Chance that the constraints hold: {chance:.0%}.")
        if model.signal_match.shown:
            doubt = "" if model.signal_match.trust > 0.5 else " They fit no known network, so they count for little."
            sentences.append(f"The counters last showed that {_listed(model.signal_match.shown)}.{doubt}")
        if len(bad := model.readings.periods[model.objective.bad_days > 0.5]):
            periods = ", ".join(f"{period:.0f}" for period in bad[-3:])
            sentences.append(f"The reading of period {periods} disagrees with the others: a bad day, or a cliff.")
        if model.task.library and model.objective.library_fit < 0.5:
            sentences.append("Nothing in the library fits these readings, so steps are small.")
        return Reason(move, " ".join(sentences), gain, low, high, risk)


def tie(cost: Cost | None) -> str:
    name = cost.name if cost else "cost"
    return f"Ties: of the settings within 1% of the best, the recommendation has the least {name}."


LIMITED = "It would help to allow larger steps."


def stall(frozen: bool, model: Surrogates) -> str:
    if frozen:
        return "Several settings gave a dip. Withdraw any reading that had an unrelated outage, or lower the floor."
    library = model.task.library
    hint = ", side counters as signals" if library and library.signals and not model.signal_match.shown else ""
    return f"It would help to have a lower floor or confidence{hint}, or a library of similar systems."


def _listed(clauses: Sequence[str]) -> str:
    return ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))


def _spelt(gain: float) -> str:
    return f"{gain:+z.1%}" if gain < 9 else f"{1 + gain:.3g} times"

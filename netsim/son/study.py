"""The tuning of a live network, kept in one file. It only proposes; a person or their own system provisions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from controllers import Reason, Setting, Situation
from netsim.common.errors import InputError
from netsim.engine.driver import Driver
from netsim.scenario.settings import parse_setting
from netsim.scenario.signals import SIGNALS
from netsim.son.answers import Estimate, Receipt, Status, Suggestion
from netsim.son.dialects import spellings
from netsim.son.measure import Numbers, checked_numbers, measure, measure_signals
from netsim.son.setup import Setup
from netsim.son.wording import measured_text
from netsim.tasks.logbook import store
from netsim.tasks.logbook.ledger import Ledger

if TYPE_CHECKING:
    from netsim.pm import Selection

SettingSource = str | Mapping[str, float]
MAX_OBSERVATIONS = 100_000
MAX_TEXT = 1000
_ODD_RATIO = 20


class Study:
    """Holds nothing but its path and set-up, so any number of processes may share a study, or take turns on it."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        with store.transaction(self.path) as stored:
            self._setup = Setup.restored(stored.setup())
        self._plan = self._setup.plan

    @classmethod
    def create(
        cls,
        path: str | Path,
        start: SettingSource = "alpha=0.8,p0_dbm=-80",
        *,
        controller: str = "safe-bo",
        options: Mapping[str, Any] | None = None,
        fairness: float = 1.0,
        constraints: Sequence[str] = (),
        standard: str = "nr",
        alpha: tuple[float, float] = (0, 1),
        p0_dbm: tuple[float, float] = (-202, 24),
        prior: str | Path | None = None,
        library: Sequence[str | Path] = ("shipped",),
        seed: int = 0,
    ) -> Study:
        """Start a study from today's setting, within the settings of `standard` that lie in `alpha` and `p0_dbm`.

        `prior` and `library` are as in a scenario's [control] table, and are copied into the file.
        """
        from netsim.son.founding import found

        choices = {"controller": controller, "options": dict(options or {}), "fairness": fairness, "seed": seed}
        choices |= {"constraints": list(constraints), "standard": standard, "alpha": alpha, "p0_dbm": p0_dbm}
        store.create(Path(path), found(start, choices, prior, library).stored())
        return cls(path)

    def suggest(self, context: Mapping[str, float] | None = None) -> Suggestion:
        """The setting to deploy next. It stays the same until the history or the context changes."""
        context = checked_numbers(context or {}, "context")
        with store.transaction(self.path, write=True) as stored:
            ledger = self._ledger(stored)
            made = ledger.pending
            if not made or made["context"] != context:
                made = self._decide(ledger, context)
                stored.add("suggestion", made)
        config = spellings(made["setting"], self._plan.standard)
        return Suggestion(made["period"], made["setting"], Reason(**made["reason"]), config, context)

    def observe(
        self,
        value: float | None = None,
        *,
        files: Sequence[str | Path] = (),
        kpi: str | None = None,
        selection: Selection | None = None,
        setting: SettingSource | None = None,
        readings: Numbers | None = None,
        context: Numbers | None = None,
        signals: Numbers | None = None,
        key: str | None = None,
    ) -> Receipt:
        """Record a period's `value`, or the fair mean of `kpi` in counter `files`.

        It is booked to `setting`, by default the one last suggested or observed. `readings` of constrained quantities,
        `context` and `signals` are numbers, or expressions over the files. A repeat of a `key` or of files is not
        counted again.
        """
        details = measure(self._plan, value, files, kpi, selection, readings or {}, context or {})
        if side := measure_signals(signals or {}, files, selection):
            details["signals"] = side  # only then, because release 0.1.0 cannot read an observation that has the key
        details["setting"] = None if setting is None else self._deployable(setting)
        details["key"] = None if key is None else _short(key, "key")
        with store.transaction(self.path, write=True) as stored:
            ledger = self._ledger(stored)
            if earlier := ledger.repeat_of(details):
                lost = ["These signals were not stored, because the observation is a repeat."]
                return Receipt(earlier, True, lost if side and side != earlier.signals else [])
            if len(ledger.records) >= MAX_OBSERVATIONS:
                raise InputError(f"a study holds at most {MAX_OBSERVATIONS:,} observations; start another")
            notes = [*details["source"].get("notes", ()), *_doubts(ledger, details), *_odd_signals(side)]
            stated = details["context"] or (ledger.pending or {}).get("context", {})
            stored.add(
                "observation",
                details | {"setting": details["setting"] or ledger.setting_for(details["source"]), "context": stated},
            )
            return Receipt(self._ledger(stored).records[-1], False, notes)

    def withdraw(self, number: int, reason: str = "") -> None:
        """Stop counting an observation. It stays in the history, with the reason."""
        with store.transaction(self.path, write=True) as stored:
            records = self._ledger(stored).records
            if not 1 <= number <= len(records):
                raise InputError(f"there is no observation {number}; the study has {len(records)}")
            if records[number - 1].withdrawn is None:
                stored.add("withdrawal", {"number": number, "reason": _short(reason, "reason")})

    def status(self, at: SettingSource | None = None, context: Mapping[str, float] | None = None) -> Status:
        """The history and the recommendation, with a prediction `at` any setting; by default in the last context."""
        wanted = None if at is None else self._deployable(at)
        with store.transaction(self.path) as stored:
            ledger = self._ledger(stored)
        seen, plan = ledger.observations(), self._plan
        latest = seen[-1].situation.context if seen else {}
        driver, now = self._setup.driver(seen), Situation(len(seen) + 1, checked_numbers(context or latest, "context"))

        def estimate(setting: Setting) -> Estimate:
            return Estimate(setting, driver.predict(setting, now))

        start, best = estimate(plan.start), estimate(driver.recommend(now) if seen else plan.start)
        figures = len(seen), ledger.records, start, best, _gain(ledger, start, best), driver.finished(now)
        asked, reason = estimate(wanted) if wanted else None, driver.explain(now) if seen else None
        status = Status(
            plan.controller, plan.fairness, plan.constraints, *figures, asked, reason.text if reason else ""
        )
        return replace(status, stop=False) if status.stalled else status

    def page(self, status: Status | None = None) -> str:
        """The status as one self-contained HTML page."""
        from netsim.son.page import study_page

        return study_page(self.path.name, status or self.status())

    def _ledger(self, stored: store.Transaction) -> Ledger:
        return Ledger(stored.events(), self._plan.start)

    def _deployable(self, setting: SettingSource) -> Setting:
        return parse_setting(setting, self._setup.space)

    def _decide(self, ledger: Ledger, context: dict[str, float]) -> dict[str, Any]:
        seen = ledger.observations()
        driver, now = self._setup.driver(seen), Situation(len(seen) + 1, context)
        setting = driver.next_setting(now)
        reason = driver.explain(now) or self._plain_reason(driver, setting, now)
        return {"period": now.period, "setting": setting, "reason": asdict(reason), "context": context}

    def _plain_reason(self, driver: Driver, setting: Setting, now: Situation) -> Reason:
        """For a controller that gives none of its own."""
        if now.period == 1:
            return Reason("start", "Measure today's setting first.")
        move: Literal["exploit", "explore"] = "exploit" if setting == driver.recommend(now) else "explore"
        text = f"{move.capitalize()}: the choice of {self._plan.controller}."
        said, start = driver.predict(setting, now), driver.predict(self._plan.start, now)
        if not said or not start or start.mean <= 0:
            return Reason(move, f"{text} It states no expected gain and no risk.")
        gain, low, high = (value / start.mean - 1 for value in (said.mean, said.low, said.high))
        text += f" Expected gain over the start: {gain:+.1%} (90% interval {low:+.1%} to {high:+.1%})."
        return Reason(move, f"{text} Risk of a dip: {said.risk:.1%}.", gain, low, high, said.risk)


def _doubts(ledger: Ledger, details: dict[str, Any]) -> list[str]:
    """What looks like a slip, but may be meant."""
    if not ledger.standing:
        return []
    last, doubts = ledger.standing[-1], []
    if not details["setting"] and not ledger.pending:
        doubts.append("Nothing new was suggested, so this is booked to the same setting as before; check it.")
    now, before = details["readings"] | {"value": details["value"]}, last.readings | {"value": last.value}
    for name, number in now.items():
        if before.get(name) and not 1 / _ODD_RATIO < number / before[name] < _ODD_RATIO:
            doubts.append(f"The last {name} was {before[name]:.6g}. If the unit changed, withdraw this observation.")
    if details["source"] and last.source and measured_text(details["source"]) != measured_text(last.source):
        doubts.append(f"The last observation was of {measured_text(last.source)}; a study compares like with like.")
    if details["source"] and (twin := next((each for each in ledger.standing if each.value == now["value"]), None)):
        doubts.append(f"Observation {twin.number} has the very same value. If it is the same day, withdraw this one.")
    return doubts


def _odd_signals(signals: Mapping[str, float]) -> list[str]:
    """A wrong side counter is no cause to refuse the day's value."""
    return [
        f"The signal {name} is {signals[name]:g}, outside its plausible {low:g} to {high:g}; check its unit."
        for name, (low, high) in SIGNALS.items()
        if not low <= signals.get(name, low) <= high
    ]


def _gain(ledger: Ledger, start: Estimate, best: Estimate) -> float | None:
    """As the controller states it, or by its model where there is one, and else by the mean readings."""
    if best.prediction and (stated := best.prediction.gain) is not None:
        return float(stated)

    def expected(estimate: Estimate) -> float:
        read = [record.value for record in ledger.standing if record.setting == estimate.setting]
        return estimate.prediction.mean if estimate.prediction else sum(read) / len(read) if read else math.nan

    gain = expected(best) / expected(start) - 1 if expected(start) > 0 else math.nan
    return gain if math.isfinite(gain) else None


def _short(text: str, what: str) -> str:
    if len(text) > MAX_TEXT:
        raise InputError(f"a {what} may have at most {MAX_TEXT} characters")
    return text

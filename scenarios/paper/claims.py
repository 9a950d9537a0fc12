"""The paper's claims, each with our measurement and a verdict by a fixed rule."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, stats

import netsim
from scenarios.paper.races import XIS, Race, with_xi

NEAR_OPTIMAL = 0.9
DROP = 0.5
RARE = 0.01
PROMISED_PERIOD = 20
COLD_PERIODS = 10
GAIN_FROM_PERIOD = 25
LAST_PERIODS = 5
NEGLIGIBLE_SCORE = 0.01
NEGLIGIBLE_PERIODS = 0.4  # The same, over 40 periods.
RULES = (
    "± is a 95% interval over runs, paired where two controllers are compared. A claim holds or fails where the whole "
    "interval lies on one side, and is otherwise not shown. A claimed gain also fails where the whole interval is "
    f"under {NEGLIGIBLE_SCORE} in score or {NEGLIGIBLE_PERIODS} lost periods. "
    "Lost periods are the sum of 1 − score. A drop is a score "
    f"below {DROP} after the run has reached {NEAR_OPTIMAL}; BO avoids drops if under {RARE:.0%} of those periods are."
)


class Claim(NamedTuple):
    claim: str
    measured: str
    verdict: str


def of_surface(swept: dict[int, netsim.SweepResult]) -> Iterator[Claim]:
    scores = swept[0].surface["score"].to_numpy().reshape(netsim.GRID.shape)
    peaks, crest_peaks = count_peaks(scores), count_peaks(scores.max(axis=1))
    measured = f"local maxima above {DROP}: {peaks} on the grid, {crest_peaks} along the ridge's crest"
    yield Claim("The surface for r = 0 is not unimodal", measured, _verdict(peaks > 1))
    optima = {r: f"({result.best['alpha']:g}, {result.best['p0_dbm']:g})" for r, result in swept.items()}
    measured = "(α, P0) = " + ", ".join(f"{optimum} for r = {r}" for r, optimum in optima.items())
    yield Claim("The optimum moves with r", measured, _verdict(len(set(optima.values())) > 1))


def of_convergence(race: Race) -> Iterator[Claim]:
    for prior in ("Prior 0", "no prior"):
        bo, baseline = race[f"BO, {prior}"], race[f"CD-GSS, {prior}"]
        lead = f"period 1: {bo[:, 0].mean():.3f}; period {PROMISED_PERIOD}:"
        yield level(f"BO reaches 90% in 20 evaluations ({prior})", lead, bo[:, PROMISED_PERIOD - 1])
        dropped, exposed, measured = drops(bo)
        yield Claim(f"Once near the optimum, BO avoids drops ({prior})", measured, _verdict(dropped < RARE * exposed))
        dropped, exposed, measured = drops(baseline)
        yield Claim(f"CD-GSS drops suddenly ({prior})", measured, _verdict(dropped > RARE * exposed))
        yield loses_less(f"BO does better than CD-GSS ({prior})", bo, baseline)
    yield loses_less("Prior 0 helps at r = 1", race["BO, Prior 0"], race["BO, no prior"])


def of_priors(race: Race) -> Iterator[Claim]:
    for label in ("Prior 0", "Prior 1"):
        yield loses_less(f"{label} is faster than the constant Prior 2", race[label], race["Prior 2"])
    yield loses_less("The constant Prior 2 is faster than Prior 3", race["Prior 2"], race["Prior 3"])
    # A larger ξ never stops exploring, so the deployed score would hide an escape that the best one tried shows.
    for xi in XIS:
        found, greedy = race[with_xi(xi)].max(axis=1), race[with_xi(0)].max(axis=1)
        yield gain(f"ξ = {xi:g} escapes Prior 3 better than ξ = 0", "best score tried:", found, greedy)
    late = {xi: race[with_xi(xi)][:, -LAST_PERIODS:].mean(axis=1) for xi in (0, *XIS)}
    for xi in XIS:
        lead = f"score in the last {LAST_PERIODS} periods:"
        yield gain(f"ξ = {xi:g} ends up deploying better under Prior 3 than ξ = 0", lead, late[xi], late[0])
    ends = {label: race[label][:, -LAST_PERIODS:].mean(axis=1) for label in ("Prior 3", *map(with_xi, XIS))}
    best = max(ends, key=lambda label: ends[label].mean())
    lead = f"score in the last {LAST_PERIODS} periods, with the best ξ ({best}):"
    yield level("BO overcomes Prior 3 in the end", lead, ends[best])


def of_dynamic(race: Race) -> Iterator[Claim]:
    def mean(label: str, periods: slice) -> NDArray:
        return race[label][:, periods].mean(axis=1)

    cold, late, light = slice(COLD_PERIODS), slice(GAIN_FROM_PERIOD - 1, None), slice(GAIN_FROM_PERIOD - 1, None, 2)
    lead = f"score from period {GAIN_FROM_PERIOD}"
    yield level("Static BO (D = 1) does well under both loads", f"{lead}:", mean("D = 1", late))
    early = f"score in periods 1 to {COLD_PERIODS}, D = 1 against D = 2:"
    yield gain("Dynamic BO (D = 2) has a cold start", early, mean("D = 1", cold), mean("D = 2", cold))
    for rival in ("D = 1", "stationary"):
        claim = f"Later, D = 2 beats {rival}"
        yield gain(claim, f"{lead}:", mean("D = 2", late), mean(rival, late))
        yield gain(f"{claim} at K = 4", f"{lead}:", mean("D = 2", light), mean(rival, light))


def count_peaks(scores: NDArray) -> int:
    """Settings above `DROP` that beat all their neighbours, diagonal ones too."""
    around = np.ones((3,) * scores.ndim, bool)
    around[(1,) * scores.ndim] = False
    return int((scores > ndimage.maximum_filter(scores, footprint=around, mode="constant").clip(DROP)).sum())


def drops(scores: NDArray) -> tuple[int, int, str]:
    """How many periods are drops, how many could have been, and both in words; `scores` is (runs, periods)."""
    exposed = np.maximum.accumulate(scores, axis=1)[:, :-1] >= NEAR_OPTIMAL
    dropped = exposed & (scores[:, 1:] < DROP)
    runs = f"{dropped.any(axis=1).sum()} of {exposed.any(axis=1).sum()} runs"
    worst = f"; worst score {scores[:, 1:][exposed].min():.2f}" if exposed.any() else ""
    measured = f"drops in {dropped.sum()} of {exposed.sum()} periods, in {runs}{worst}"
    return int(dropped.sum()), int(exposed.sum()), measured


def level(claim: str, lead: str, scores: NDArray) -> Claim:
    """That the mean of the runs' scores is near the optimum."""
    mean, half = _interval(scores)
    return Claim(
        claim, f"{lead} {mean:.3f} ± {half:.3f}, median {np.median(scores):.3f}", _side(mean - NEAR_OPTIMAL, half)
    )


def gain(claim: str, lead: str, higher: NDArray, lower: NDArray) -> Claim:
    """That one score of each run is above another."""
    mean, half = _interval(higher - lower)
    measured = f"{lead} {higher.mean():.3f} against {lower.mean():.3f} ({mean:+.3f} ± {half:.3f})"
    return Claim(claim, measured, _side(mean, half, NEGLIGIBLE_SCORE))


def loses_less(claim: str, better: NDArray, worse: NDArray) -> Claim:
    """That one controller loses fewer periods than another."""
    ours, theirs = (1 - better).sum(axis=1), (1 - worse).sum(axis=1)
    mean, half = _interval(ours - theirs)
    measured = f"lost periods: {ours.mean():.1f} against {theirs.mean():.1f} ({mean:+.1f} ± {half:.1f})"
    return Claim(claim, measured, _side(-mean, half, NEGLIGIBLE_PERIODS))


def _interval(runs: NDArray) -> tuple[float, float]:
    return float(runs.mean()), float(stats.t.ppf(0.975, len(runs) - 1) * runs.std(ddof=1) / np.sqrt(len(runs)))


def _side(margin: float, half: float, negligible: float = 0.0) -> str:
    if margin + half < negligible:
        return "fails"
    return "holds" if margin > half else "not shown"


def _verdict(holds: bool) -> str:
    return "holds" if holds else "fails"

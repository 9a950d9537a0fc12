"""The snapshot model behind the uplink's seam, and its sweep over all settings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import cast

import numba
import numpy as np
from numpy.typing import NDArray

from controllers.space import Array
from netsim.cells.rate_histogram import BINS, BINS_PER_DECADE, HISTOGRAM
from netsim.common.fairness import fair_mean
from netsim.radio import Network
from netsim.scenario import Scenario
from netsim.scenario.settings import GRID
from netsim.uplink.demand import Demand
from netsim.uplink.seam import Batch, Counters, Replay, Scoring, UplinkModel
from netsim.uplink.snapshots import all_settings, counting, far_check, sums
from netsim.uplink.snapshots.draws import Snapshots
from netsim.uplink.snapshots.evaluator import SnapshotEvaluator, from_db
from netsim.uplink.snapshots.power import PowerControl
from netsim.uplink.snapshots.precise import DrawnPeriod
from netsim.uplink.snapshots.samples import LazySamples, Samples, evaluated
from netsim.uplink.snapshots.scoring import scoring_of

_BATCH_SNAPSHOTS = 512
_PIECE_SAMPLES = 6000  # some tens of milliseconds, after which Ctrl-C is heard
_TABLE_SAMPLES = 1000  # under every setting they take 4 MB
_MOST_TABLE_SAMPLES = 100_000  # of all threads together
_MOST_CELLS_AT_ONCE = 24_000  # of all threads together: at 10,000 cells, one snapshot's pairs take 0.3 GB
_LEAST_ORDER = -1e9  # as good as the minimum in float32, and needs no case of its own


class SnapshotModel(SnapshotEvaluator, UplinkModel):
    """Turns settings and snapshots into SINRs and bitrates."""

    @classmethod
    def of(cls, network: Network, scenario: Scenario) -> SnapshotModel:
        model, traffic = cls(network, scenario.uplink), scenario.traffic
        if model.far:  # the fewer UEs send, the less a mean describes them
            model.far_error_db = far_check.checked_error_db(model, min(traffic.daily_profile or traffic.active_ues))
        return model

    def scoring(self, scenario: Scenario) -> Scoring:
        return scoring_of(scenario, len(self.network.cells))

    def start(self) -> PowerControl:
        return PowerControl(self)

    def replay(self, demands: Sequence[Demand], rng: np.random.Generator) -> Replay | None:
        return DrawnPeriod(self, demands, rng) if self.config.closed_loop == "off" else None

    def count(
        self, batches: Sequence[Batch], fairness: float, *, binned: bool = False, histograms: bool = False
    ) -> Counters:
        own = evaluated(cast("Sequence[Samples | LazySamples]", batches))
        return counting.count(own, self.network, self.config, fairness, binned=binned, histograms=histograms)

    def sweep_means(
        self,
        demand: Demand,
        snapshots: int,
        rng: np.random.Generator,
        fairness: float,
        metric: str,
        threads: int | None,
    ) -> Array:
        demand.check(self.network, self.config.prbs)
        parts = self.sweep(demand.loads, snapshots, rng, fairness, on_sinr=metric == "sinr", threads=threads)
        return fair_mean(np.concatenate(list(parts)), fairness)

    def chosen_means(
        self,
        demand: Demand,
        snapshots: int,
        rng: np.random.Generator,
        fairness: float,
        rows: NDArray,
        threads: int | None,
    ) -> Array:
        parts = self.sweep(demand.loads, snapshots, rng, fairness, threads=threads, rows=rows)
        return fair_mean(np.concatenate(list(parts)), fairness)

    def sweep(
        self,
        load: int | NDArray,
        count: int,
        rng: np.random.Generator,
        fairness: float,
        *,
        on_sinr: bool = False,
        threads: int | None = None,
        rows: NDArray | None = None,
    ) -> Iterator[NDArray[np.float64]]:
        """Each snapshot's fair mean under every setting, or `rows` of the grid, in batches by (snapshot, setting)."""
        grid = self._sweep_grid(fairness, on_sinr, rows)
        samples = int(np.minimum(self.network.ues_per_cell, load).sum())
        threads = min(threads or numba.config.NUMBA_NUM_THREADS, max(1, _MOST_CELLS_AT_ONCE // len(self.network.cells)))
        with ThreadPoolExecutor(threads) as pool:
            for done in range(0, count, _BATCH_SNAPSHOTS):
                drawn = self.draw(load, min(_BATCH_SNAPSHOTS, count - done), rng)
                out = np.zeros((len(drawn.active), *GRID.shape))
                pieces = _pieces(len(out), _PIECE_SAMPLES // max(samples, 1), threads)
                if not done:  # compile on this thread, where Ctrl-C reaches
                    self._fill(grid, drawn, out, slice(0))
                list((pool.map if threads > 1 else map)(partial(self._fill, grid, drawn, out), pieces))
                yield out.reshape(len(out), GRID.size)[:, slice(None) if rows is None else rows]

    def sweep_sums(
        self, demand: Demand, snapshots: int, rng: np.random.Generator, by_ue: str | None, threads: int | None
    ) -> Counters:
        demand.check(self.network, self.config.prbs)
        drawn = self.draw(demand.loads, snapshots, rng)
        tables = self._tables(drawn, by_ue == "sinr", threads or numba.config.NUMBA_NUM_THREADS)
        ues = drawn.active[drawn.active >= 0].reshape(snapshots, -1)
        if by_ue:
            values = np.zeros((GRID.size, len(self.network.serving_cell)))
            for piece, table, _ in tables:
                sums.add_by_ue(table, ues[piece], values)
            return {"samples": np.bincount(ues.ravel(), minlength=values.shape[1]), "values": values}
        power, rate_bps, counts = np.zeros(GRID.size), np.zeros(GRID.size), np.zeros((GRID.size, BINS), np.int64)
        for _, table, powers in tables:
            power += powers.sum(axis=0)
            rate_bps += np.einsum("nsu->ns", table).sum(axis=0, dtype=float)
            sums.add_to_histograms(np.multiply(np.log10(table, out=table), BINS_PER_DECADE, out=table), counts)
        power_mw = power * 10 ** (self.config.max_power_dbm / 10)
        return {"samples": np.array(ues.size), "power_mw": power_mw, "rate_bps": rate_bps, HISTOGRAM: counts}

    def _tables(self, drawn: Snapshots, on_sinr: bool, threads: int) -> Iterator[tuple[slice, NDArray, NDArray]]:
        """Pieces of the snapshots, their samples by (snapshot, setting, sample), and their total powers over Pcmax.

        The pieces do not depend on the threads, so neither does the rounding of sums over them.
        """
        grid, samples = self._sweep_grid(0, on_sinr), int(drawn.counts.sum())
        size = max(1, _TABLE_SAMPLES // max(samples, 1))

        def tabulated(piece: slice) -> tuple[slice, NDArray, NDArray]:
            active, offsets = drawn.active[piece], drawn.offsets[piece]
            powers = np.empty((len(active), *GRID.shape))
            table = np.empty((*powers.shape, samples), np.float32)
            all_settings.log2_fair_means(self.links, grid, active, offsets, drawn.counts, powers, self.far, table)
            return piece, table.reshape(len(active), GRID.size, samples), powers.reshape(len(active), GRID.size)

        first, *pieces = (slice(start, start + size) for start in range(0, len(drawn.active), size))
        yield tabulated(first)  # compiles on this thread, where Ctrl-C reaches
        at_once = max(1, min(2 * threads, _MOST_TABLE_SAMPLES // max(size * samples, 1)))
        with ThreadPoolExecutor(threads) as pool:
            for start in range(0, len(pieces), at_once):
                yield from (pool.map if threads > 1 else map)(tabulated, pieces[start : start + at_once])

    def _fill(self, grid: all_settings.SweepGrid, drawn: Snapshots, out: NDArray, piece: slice) -> None:
        all_settings.log2_fair_means(
            self.links, grid, drawn.active[piece], drawn.offsets[piece], drawn.counts, out[piece], self.far, None
        )
        np.exp2(out[piece], out=out[piece])

    def _sweep_grid(self, fairness: float, on_sinr: bool, rows: NDArray | None = None) -> all_settings.SweepGrid:
        alphas, p0s_dbm = GRID.axes
        compensation = from_db(np.outer(self.network.coupling_loss_db, alphas))
        order = max(1.0 - fairness, _LEAST_ORDER)
        typical_dbm = GRID.points @ [self.network.coupling_loss_db.mean(), 1]
        ranked = typical_dbm.argsort() if rows is None else rows[typical_dbm[rows].argsort()]
        ranking = np.column_stack(np.unravel_index(ranked, GRID.shape)).astype(np.int32)
        return all_settings.SweepGrid(
            compensation=compensation,
            target=from_db(self.target_over_pcmax_db(p0s_dbm)),
            ranking=ranking,
            order=order,
            on_sinr=on_sinr,
            partial=rows is not None,
        )


def _pieces(count: int, largest: int, threads: int) -> Iterator[slice]:
    """Long pieces first, which hide the hand-over, and ever shorter ones, so that the threads end together."""
    first = 0
    while first < count:
        size = max(1, min(largest, (count - first) // (2 * threads)))
        yield slice(first, first + size)
        first += size

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.cells import CellSettings, CounterTable
from netsim.cells.histograms import Edges
from netsim.logbook import blobs


def hourly(cells, values):
    cell, start_s = np.tile(np.arange(cells), 24), np.repeat(3600.0 * np.arange(24), cells) + 1.7e9
    return CounterTable([f"C{at}" for at in range(cells)], cell, start_s, start_s + 3600, values)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from([0.01, 5, 1e4, 1e9, 1e15]), st.booleans())
def test_counters_come_back_with_their_cells_periods_and_gaps(seed, size, whole):
    rng = np.random.default_rng(seed)
    counts, rates = rng.exponential(size, (72, 4)), rng.lognormal(0, 40, 72)
    counts = counts.round() if whole else counts
    counts[rng.random(72) < 0.1] = rates[rng.random(72) < 0.1] = np.nan
    table = hourly(3, {"bins": counts, "a:b": rates})
    table = CounterTable(**vars(table) | {"edges": {"bins": Edges((1, 2, 4), "kbit/s")}})
    back = blobs.unpacked_counters(blobs.packed_counters(table, np.array([2, 0, 1])), ["C1", "C2", "C0"])
    back = back.where(np.lexsort(((back.cell + 1) % 3, back.start_s)))
    assert [back.names[at] for at in back.cell] == [table.names[at] for at in table.cell]
    assert (back.start_s.tolist(), back.end_s.tolist()) == (table.start_s.tolist(), table.end_s.tolist())
    assert back.edges == table.edges
    assert back["a:b"] == pytest.approx(rates, rel=1e-7, abs=0, nan_ok=True)
    assert back["bins"] == pytest.approx(counts, rel=0 if whole and size < 1e5 else 1e-7, abs=0, nan_ok=True)


def test_hourly_rows_with_histograms_take_under_5_mb_for_3000_cells():
    rng, cells = np.random.default_rng(0), 300
    load = rng.lognormal(7, 0.7, (24 * cells, 1))
    values = {f"mean {at}": rng.lognormal(0, 1, 24 * cells) for at in range(7)}
    for name, bins in (("rates", 31), ("losses", 23)):
        values[name] = rng.poisson(load * np.tile(rng.dirichlet(np.ones(bins), cells), (24, 1))).astype(float)
    assert len(blobs.packed_counters(hourly(cells, values), np.arange(cells))) < 5e6 * cells / 3000


def test_settings_come_back_by_name():
    blob = blobs.packed_settings(CellSettings(["B", "A"], np.array([0.7, 1]), np.array([-71.0, -96])), np.array([1, 0]))
    assert blobs.unpacked_settings(blob, ["A", "B"]).frame().to_numpy().tolist() == [["B", 0.7, -71], ["A", 1, -96]]

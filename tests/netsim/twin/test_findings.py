"""Findings on tables in which each fault is planted by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim.cells import CellSettings, CounterTable
from netsim.cells.histograms import EDGES, SIMULATED_EDGES
from netsim.twin.findings import blind_spots, findings

CELLS, HOURS = 30, 72
NAMES = [f"C{cell}" for cell in range(CELLS)]
SETTINGS = CellSettings.common(NAMES, {"alpha": 0.8, "p0_dbm": -84})


def healthy(seed=0, noise_db=0.0, coupling=3.0):
    """Hourly rows, in which the neighbours' interference follows a daily load."""
    rng, rows = np.random.default_rng(seed), CELLS * HOURS
    cell, hour = np.tile(np.arange(CELLS), HOURS), np.repeat(np.arange(HOURS), CELLS)
    load = (0.55 - 0.45 * np.cos(hour * np.pi / 12)) * rng.lognormal(0, 0.2, rows)
    noise, coupling = (np.broadcast_to(each, CELLS)[cell] for each in (10 ** (np.asarray(noise_db) / 10), coupling))
    values = {
        "kpi": 5000 * rng.lognormal(0, 0.1, rows),
        "volume": 1e6 * load,
        "prb_use": 0.3 * load,
        "power_limited_share": np.full(rows, 0.3),
        "interference_dbm": -117 + 10 * np.log10(noise + coupling * load) + rng.normal(0, 0.3, rows),
        "path_loss_p50_db": np.full(rows, 105.0),
    }
    return CounterTable(NAMES, cell, 3600.0 * hour, 3600.0 * (hour + 1), values)


def only(cell, value, others=0.0):
    return np.where(np.arange(CELLS) == cell, value, others)


def without(table, *counters):
    return replace(table, values={name: x for name, x in table.values.items() if name not in counters})


def named(table, settings=SETTINGS):
    return [(each.cell, each.kind) for each in findings(table, settings)]


@given(st.integers(0, 1000))
def test_a_healthy_network_has_no_finding(seed):
    assert named(healthy(seed)) == []


@pytest.mark.parametrize("lacking", [(), ("prb_use",), ("prb_use", "volume", "kpi")])
def test_a_jammer_is_told_from_louder_neighbours(lacking):
    table = without(healthy(noise_db=only(3, 6.0), coupling=only(7, 40.0, 3.0)), *lacking)
    assert table["interference_dbm"][table.cell == 7].mean() > table["interference_dbm"][table.cell == 3].mean() + 3
    (found,) = findings(table, None)
    assert (found.cell, found.kind) == ("C3", "outside-interference")
    assert found.figures["idle_dbm"] == pytest.approx(-111, abs=0.5)
    assert f"{found.figures['rise_db']:.1f} dB" in found.evidence


def test_a_histogram_of_interference_will_do():
    table = healthy(noise_db=only(3, 8.0))
    edges = EDGES["interference_dbm"]
    table.values["interference_dbm"] = np.eye(len(edges) + 1)[edges.searchsorted(table["interference_dbm"])]
    assert named(table) == []
    known = replace(table, edges={"interference_dbm": SIMULATED_EDGES["interference_dbm_bins"]})
    assert named(known) == [("C3", "outside-interference")]


def test_rows_of_one_load_name_no_jammer_and_say_so():
    table = healthy(coupling=only(7, 40.0, 3.0))
    noons = table.where(table.start_s % 86_400 == 12 * 3600)
    assert named(noons) == []
    assert blind_spots(table, SETTINGS) == []
    assert "needs four periods" in blind_spots(noons, SETTINGS)[0]
    days = table.where(np.abs(table.start_s % 86_400 - 12 * 3600) <= 3600)
    assert named(days) == []
    assert "varies too little" in blind_spots(days, SETTINGS)[0]


def daily(seed, days, noise_db):
    """From a Monday on. Each cell hears a share of its own of the traffic, which scatters from day to day."""
    rng = np.random.default_rng(seed)
    cell, day = np.tile(np.arange(CELLS), days), np.repeat(np.arange(days), CELLS)
    load = np.where(day > 4, 0.8, 1) * rng.lognormal(0, 0.08, len(day))
    coupling = only(7, 12.0, rng.lognormal(0, 0.5, CELLS))
    level_dbm = -117 + 10 * np.log10(10 ** (noise_db[cell] / 10) + coupling[cell] * load)
    values = {"prb_use": 0.2 * load, "interference_dbm": level_dbm + rng.normal(0, 0.05, len(day))}
    return CounterTable(NAMES, cell, 86_400.0 * day, 86_400.0 * (day + 1), values)


@pytest.mark.parametrize(("days", "most_missed"), [(5, 5), (7, 2)])
def test_daily_rows_tell_a_jammer_from_louder_neighbours(days, most_missed):
    found = [each for seed in range(20) for each in findings(daily(seed, days, only(3, 8.0)))]
    rises_db = [each.figures["rise_db"] for each in found if each.cell == "C3"]
    assert len(rises_db) >= 20 - most_missed
    assert len(found) - len(rises_db) < 0.01 * 20 * CELLS
    assert np.median(rises_db) == pytest.approx(8, abs=1)
    assert "Hourly rows" in found[0].evidence


def test_daily_levels_that_stand_still_by_rounding_are_no_jammers():
    tables = [daily(seed, 7, np.zeros(CELLS)) for seed in range(20)]
    for table in tables:
        table.values["interference_dbm"] = table["interference_dbm"].round()
    assert sum(len(findings(table)) for table in tables) < 0.01 * 20 * CELLS


def test_slow_cells_are_overloaded_or_short_of_power():
    table = healthy()
    table["prb_use"][table.cell == 1] *= 3.3
    table["power_limited_share"][np.isin(table.cell, [2, 4])] = 0.9
    table["path_loss_p50_db"][table.cell == 2] = 130
    table["kpi"][np.isin(table.cell, [1, 2])] /= 3
    assert named(table) == named(without(table, "power_limited_share"))
    assert named(table) == [("C2", "short-of-power"), ("C1", "overloaded")]


def test_a_cell_is_silent_with_zeros_with_rows_that_stop_and_without_rows():
    table = healthy()
    for counter in ("kpi", "volume"):
        table[counter][(table.cell == 5) | ((table.cell == 8) & (table.start_s > 68 * 3600))] = 0
    table = table.where((table.cell != 9) & ((table.cell != 6) | (table.start_s < 40 * 3600)))
    assert named(table) == [("C5", "silent"), ("C6", "silent"), ("C9", "silent")]
    assert findings(table)[1].figures == {"hours": 32}
    assert named(table.where(table.cell > 15)) == []


def test_an_offset_hurts_only_where_the_rate_shows_it():
    table = healthy()
    table["kpi"][np.isin(table.cell, [1, 3])] /= 2
    settings = replace(SETTINGS, p0_dbm=SETTINGS.p0_dbm + only(1, -6) + only(2, -6))
    (found,) = findings(table, settings)
    assert (found.cell, found.kind) == ("C1", "offset-hurts")
    assert found.figures == pytest.approx({"offset_db": -6, "rate_over_peers": 0.5}, abs=0.03)


@given(st.sets(st.sampled_from(sorted(healthy().values))), st.sampled_from(["lacking", "gaps", "bins"]), st.booleans())
def test_no_lack_of_counters_or_times_gives_a_false_finding(counters, fault, timed):
    table = healthy()
    for name in counters:
        table.values[name] = np.ones((len(table), 5)) if fault == "bins" else np.full(len(table), np.nan)
    table = without(table, *counters) if fault == "lacking" else table
    table = table if timed else replace(table, start_s=table.start_s * np.nan, end_s=table.end_s * np.nan)
    assert named(table) == []
    assert ("Overload" in " ".join(blind_spots(table))) == ("prb_use" in counters)

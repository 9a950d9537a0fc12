"""The solver against closed forms of processor sharing, a plain NumPy model, and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.optimize import brentq

from netsim.uplink.flows.layout import FlowLinks
from netsim.uplink.flows.solver import FlowPhysics, p0_gradient, solve

NOISE_MW, CELLS = 10**-11.6, 5
ALLOCATIONS = ["headroom", "equal", "min-snr"]
PHYSICS = FlowPhysics(
    prbs=20, gap_db=3, max_efficiency=5, file_bits=2e5, ues_per_slot=6, latency_s=3e-3, tolerance=1e-11
)
IDEAL = FlowPhysics(prbs=20, most_uploads=1e6, tolerance=1e-12)


def alone(*loss_db):
    count = len(loss_db)
    return FlowLinks(
        np.zeros(count, int), np.array(loss_db), np.zeros(count + 1, int), np.empty(0, int), np.empty(0), 1
    )


def scattered(seed, points=60):
    """Points in no order, some links missing, and a last cell that serves nobody."""
    rng = np.random.default_rng(seed)
    cell, loss_db = rng.integers(CELLS - 1, size=points), rng.uniform(85, 130, points)
    gain = 10 ** (-(loss_db[:, None] + rng.uniform(5, 35, (points, CELLS))) / 10) * (rng.random((points, CELLS)) < 0.7)
    gain[np.arange(points), cell] = 0
    starts = np.append(0, (gain > 0).sum(axis=1).cumsum())
    return FlowLinks(cell, loss_db, starts, gain.nonzero()[1], gain[gain > 0], CELLS), gain, rng.uniform(0, 2, points)


def plain(links, gain, physics, alpha, p0_dbm, offered_bps):
    """Dense links, the library's logarithm, and a root finder for each cell's queue."""
    cell, own, prbs, max_mw = links.cell, 10 ** (-links.loss_db / 10), physics.prbs, 10 ** (physics.max_power_dbm / 10)
    target = np.minimum(10 ** ((p0_dbm + alpha * links.loss_db) / 10), max_mw)
    spread = {"headroom": 1, "equal": prbs, "min-snr": max_mw * own / NOISE_MW}[physics.allocation]
    most, least = np.minimum(np.maximum(max_mw / target, spread), prbs), prbs / physics.ues_per_slot
    held, member = np.maximum(most, least), np.eye(CELLS)[cell].T

    def served(rivals, level):
        busy, servers = (rivals / (1 + rivals))[cell], prbs / held
        width = held / (1 + busy / (busy + servers * (1 - busy)) / (servers * (1 - busy)))
        granted = most if physics.takes_turns else np.minimum(np.maximum(width, least), most)
        power = np.minimum(target, max_mw / granted)
        sinr = power * own / level[cell] * (1 + physics.scheduling_gain * busy)
        nats = np.log1p(1e-7 + sinr / 10 ** (physics.gap_db / 10))
        prb_bps = physics.prb_hz * np.minimum(nats / np.log(2), physics.max_efficiency)
        time_s = physics.file_bits / (prb_bps * width * most / held) + physics.latency_s
        done = (1 + (time_s / physics.drop_after_s) ** 4) ** -0.25
        queued_s = (time_s - physics.latency_s) * np.maximum(1 - width / least, 0)
        saved_s = queued_s * physics.head_start_s / (queued_s + physics.head_start_s + 1e-300)
        return offered_bps * done / prb_bps / prbs, power, physics.file_bits / ((time_s - saved_s) * done)

    def excess(x, which, level):
        load = member[which] @ (served(np.full(CELLS, x), level)[0] * held / most)
        return load - x / (1 + x) - (x / physics.most_uploads) ** 4

    level = np.full(CELLS, NOISE_MW)
    for _ in range(200):
        rivals = np.array([brentq(excess, 0, 1e5, (which, level)) for which in range(CELLS)])
        share, power, rate_bps = served(rivals, level)
        share *= (rivals / (1 + rivals))[cell] / (member @ (share * held / most))[cell]
        means = member @ ((share * power)[:, None] * gain)
        roots, mean = member @ (share[:, None] * np.sqrt(power[:, None] * gain)), means.sum(axis=0)
        heights = (means / np.where(roots > 0, roots, 1)) ** 2 - means
        felt = means * (1 + 2.5 * physics.burstiness * heights / level) ** (-9 / 16)
        last, level = level, NOISE_MW + felt.sum(axis=0)
        if np.allclose(last, level, rtol=1e-8, atol=0):
            break
    return rate_bps, share, NOISE_MW + mean


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.parametrize(
    ("load_bps", "drop_after_s", "burstiness"), [(1e5, np.inf, 0), (2e6, np.inf, 1), (6e5, 1, 1)], ids=str
)
@pytest.mark.parametrize("takes_turns", [False, True])
def test_the_kernel_agrees_with_plain_numpy(allocation, load_bps, drop_after_s, burstiness, takes_turns):
    links, gain, weights = scattered(0)
    physics = replace(PHYSICS, allocation=allocation, drop_after_s=drop_after_s, burstiness=burstiness)
    physics = replace(physics, takes_turns=takes_turns, scheduling_gain=0.7 * burstiness, head_start_s=0.2 * burstiness)
    state = solve(links, physics, 0.8, -78, load_bps * weights, NOISE_MW)
    expected = plain(links, gain, physics, 0.8, -78, load_bps * weights)
    assert state.settled
    for found, wanted in zip((state.rate_bps, state.prb_share, state.interference_mw), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-5)


@pytest.mark.parametrize("load", [0.01, 0.5, 0.95])
def test_one_cell_is_a_queue_under_processor_sharing(load):
    """Each class gets its own peak rate times 1 - load, and load / (1 - load) uploads are active."""
    loss_db = np.array([90.0, 110.0])
    peak_bps = 20 * 180e3 * np.log2(1 + 10 ** ((5 - loss_db) / 10) / NOISE_MW)
    state = solve(alone(*loss_db), IDEAL, 0, 5, load * peak_bps * [0.3, 0.7], NOISE_MW)
    np.testing.assert_allclose(state.rate_bps, peak_bps * (1 - load), rtol=1e-6)
    assert state.prb_use[0] == pytest.approx(load)
    assert state.time_share.sum() == pytest.approx(load / (1 - load), rel=1e-6)


@pytest.mark.parametrize("servers", [2, 4, 10])
@pytest.mark.parametrize("load", [0.2, 0.5, 0.8])
def test_narrow_uploads_wait_about_as_erlang_says(servers, load):
    p0_dbm = 23 - 10 * np.log10(20 / servers)
    peak_bps = 20 / servers * 180e3 * np.log2(1 + 10 ** ((p0_dbm - 110) / 10) / NOISE_MW)
    blocked = stats.poisson.pmf(servers, servers * load) / stats.poisson.cdf(servers, servers * load)
    waits = blocked / (1 - load * (1 - blocked))
    state = solve(alone(110.0), IDEAL, 0, p0_dbm, load * servers * peak_bps, NOISE_MW)
    assert state.rate_bps[0] == pytest.approx(peak_bps / (1 + waits / (servers * (1 - load))), rel=0.08)


def test_dropping_cuts_off_burrs_distribution():
    free = solve(alone(110.0), IDEAL, 0, 0, 0, NOISE_MW)
    time_s = stats.burr12(4, 1.25, scale=IDEAL.file_bits / free.rate_bps[0])
    limit_s = 1.2 * time_s.mean()
    state = solve(alone(110.0), replace(IDEAL, drop_after_s=limit_s), 0, 0, 0, NOISE_MW)
    assert state.dropped_share[0] == pytest.approx(time_s.sf(limit_s))
    assert IDEAL.file_bits / state.rate_bps[0] == pytest.approx(integrate.quad(time_s.sf, 0, limit_s)[0])


@pytest.mark.parametrize("drop_after_s", [np.inf, 20])
def test_an_overloaded_cell_carries_what_it_can(drop_after_s):
    peak_bps = solve(alone(110.0), IDEAL, 0, 0, 0, NOISE_MW).rate_bps[0]
    state = solve(alone(110.0), FlowPhysics(prbs=20, drop_after_s=drop_after_s), 0, 0, 2 * peak_bps, NOISE_MW)
    assert state.carried_share[0] == pytest.approx(0.5, rel=0.03)
    assert 0.97 < state.prb_use[0] <= 1


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.parametrize(("load_bps", "fairness"), [(1e5, 0), (1e5, 2), (6e5, 1)])
@pytest.mark.parametrize("far_weight", [0, 1e-13])
def test_the_gradient_agrees_with_finite_differences(allocation, load_bps, fairness, far_weight):
    links, _, weights = scattered(1)
    links = replace(links, far_weight=far_weight * weights[::-1], far_share=np.linspace(0, 1, CELLS))
    physics = replace(PHYSICS, allocation=allocation, drop_after_s=1, scheduling_gain=0.5, head_start_s=0.2)
    offered = load_bps * weights
    p0_dbm = np.array([-80.0, -76, -84, -79, -80])

    def log_mean(p0_dbm):
        return np.log(solve(links, physics, 0.8, p0_dbm, offered, NOISE_MW).fair_rate_bps(offered, fairness))

    expected = [(log_mean(p0_dbm + step) - log_mean(p0_dbm - step)) / 2e-4 for step in 1e-4 * np.eye(CELLS)]
    found = p0_gradient(links, physics, 0.8, p0_dbm, offered, NOISE_MW, fairness=fairness)
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-6)


def test_weights_pick_a_cells_part_in_the_gradient():
    links, _, weights = scattered(1)
    offered = 3e5 * weights

    def part(p0_dbm):
        rate_bps = solve(links, PHYSICS, 0.8, p0_dbm, offered, NOISE_MW).rate_bps
        return (offered * (links.cell == 1)) @ np.log(rate_bps) / offered.sum()

    expected = [(part(-80 + step) - part(-80 - step)) / 2e-4 for step in 1e-4 * np.eye(CELLS)]
    found = p0_gradient(links, PHYSICS, 0.8, -80, offered, NOISE_MW, cell_weights=np.eye(CELLS)[1])
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-7)


def test_an_earlier_state_leads_to_the_same_one_and_is_left_alone():
    links, _, weights = scattered(2)
    earlier = solve(links, PHYSICS, 1, -100, 3e5 * weights, NOISE_MW)
    kept = earlier.level_mw.copy()
    cold, warm = (solve(links, PHYSICS, 0.8, -80, 1e5 * weights, NOISE_MW, start) for start in (None, earlier))
    np.testing.assert_allclose(warm.rate_bps, cold.rate_bps, rtol=1e-8)
    np.testing.assert_array_equal(earlier.level_mw, kept)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.floats(-202, 24), st.floats(0, 1e8), st.sampled_from(ALLOCATIONS), st.booleans())
def test_every_state_is_possible(alpha, p0_dbm, load_bps, allocation, drops):
    links, _, weights = scattered(3)
    physics = replace(PHYSICS, allocation=allocation, drop_after_s=1 if drops else np.inf, tolerance=1e-6)
    state = solve(links, physics, alpha, p0_dbm, load_bps * weights, NOISE_MW)
    assert state.settled
    assert ((state.rate_bps > 0) & (state.rate_bps <= 20 * 180e3 * 5)).all()
    assert ((state.dropped_share >= 0) & (state.dropped_share <= 1 + 1e-12)).all()
    assert np.bincount(links.cell, state.prb_share).max() <= 1 + 1e-4
    assert state.tx_power_mw.max() <= 10**2.3 * (1 + 1e-12)
    assert (state.interference_mw >= NOISE_MW).all()


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.floats(-202, 24), st.floats(0, 3e6), st.sampled_from(ALLOCATIONS), st.booleans())
def test_float32_reaches_the_state_of_float64(alpha, p0_dbm, load_bps, allocation, drops):
    links, _, weights = scattered(4, points=150)
    physics = replace(PHYSICS, allocation=allocation, drop_after_s=1 if drops else np.inf)
    fast, exact = (
        solve(links, replace(physics, tolerance=tolerance), alpha, p0_dbm, load_bps * weights, NOISE_MW)
        for tolerance in (1e-5, 1e-9)
    )
    assert fast.settled
    for name in ("rate_bps", "prb_share", "dropped_share", "tx_power_mw", "prb_use"):
        np.testing.assert_allclose(getattr(fast, name), getattr(exact, name), rtol=1e-3, atol=1e-9)
    np.testing.assert_allclose(fast.interference_mw, exact.interference_mw, rtol=1e-3)


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.parametrize("load_bps", [1e5, 6e5])
def test_float32_gives_the_gradient_of_float64(allocation, load_bps):
    links, _, weights = scattered(1)
    physics = replace(PHYSICS, allocation=allocation, drop_after_s=1)
    fast, exact = (
        p0_gradient(links, replace(physics, tolerance=tolerance), 0.8, -80, load_bps * weights, NOISE_MW)
        for tolerance in (1e-5, 1e-11)
    )
    np.testing.assert_allclose(fast, exact, atol=0.01 * np.abs(exact).max())


def test_networks_far_into_overload_settle():
    rng = np.random.default_rng(0)
    for seed in range(4):
        links, _, weights = scattered(seed, points=150)
        for allocation in ALLOCATIONS * 100:
            physics = replace(PHYSICS, allocation=allocation, tolerance=1e-5)
            assert solve(links, physics, rng.random(), 24, 10 ** rng.uniform(6, 7.5) * weights, NOISE_MW).settled


def test_more_neighbours_than_lanes_are_all_heard():
    cells, rng = 40, np.random.default_rng(0)
    cell, gain = rng.integers(cells, size=900), 10 ** -rng.uniform(12, 15, (900, cells))
    gain[np.arange(900), cell] = 0
    links = FlowLinks(cell, np.full(900, 100.0), (cells - 1) * np.arange(901), gain.nonzero()[1], gain[gain > 0], cells)
    for tolerance in (1e-5, 1e-9):
        state = solve(links, replace(PHYSICS, tolerance=tolerance), 0.8, -80, 1e5, NOISE_MW)
        sent_mw = state.prb_share * state.tx_power_mw / state.prbs
        np.testing.assert_allclose(state.interference_mw, NOISE_MW + sent_mw @ gain, rtol=1e-5)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
def test_a_mean_field_is_the_links_that_it_stands_for(tolerance):
    """The last cell serves nobody, so it can have a link from every point."""
    links, gain, weights = scattered(5)
    far_weight, far_share = 1e-13 * weights[::-1], np.array([0, 0, 0, 0, 0.3])
    physics = replace(PHYSICS, burstiness=0, tolerance=tolerance)
    state = solve(replace(links, far_weight=far_weight, far_share=far_share), physics, 0.8, -78, 1e5, NOISE_MW)
    share, power = plain(links, gain, physics, 0.8, -78, 1e5)[1], state.tx_power_mw / state.prbs
    expected = NOISE_MW + (share * power) @ (gain + np.outer(far_weight, far_share))
    np.testing.assert_allclose(state.level_mw, expected, rtol=1e-4)


@pytest.mark.parametrize(("exponent", "most_kept"), [(3.5, 0.4), (0, 1)])
def test_pruning_leaves_out_only_links_that_matter_little(exponent, most_kept):
    """Cells stand on a square grid. Where the loss does not grow with distance, all are as strong and stay."""
    rng, sites = np.random.default_rng(0), np.indices((8, 8)).reshape(2, -1).T
    distance = np.linalg.norm(rng.uniform(-0.5, 7.5, (2000, 1, 2)) - sites, axis=2) + 0.1
    cell, gain = distance.argmin(axis=1), 1e-13 * distance**-exponent
    loss_db = 125 + 35 * np.log10(distance.min(axis=1))
    gain[np.arange(2000), cell] = 0
    links = FlowLinks(cell, loss_db, 63 * np.arange(2001), gain.nonzero()[1], gain[gain > 0], 64)
    pruned = links.pruned()
    assert 0.6 * most_kept < len(pruned.gain) / len(links.gain) <= most_kept
    full, few = (solve(each, PHYSICS, 0.8, -78, 2e5, NOISE_MW) for each in (links, pruned))
    assert (full.level_mw > 1.5 * NOISE_MW).all()
    np.testing.assert_allclose(few.interference_mw, full.interference_mw, rtol=0.02)
    np.testing.assert_allclose(few.rate_bps, full.rate_bps, rtol=0.02)

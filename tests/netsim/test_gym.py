import copy

import numpy as np
import pytest

import netsim

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from netsim.gym import COLUMNS, ENV_ID, UplinkEnv  # noqa: E402

QUICK = {"objective.scoring_snapshots": 8, "control.periods": 5, "control.prior": "constant"}
USUAL = netsim.GRID.index({"alpha": 0.8, "p0_dbm": -80})


@pytest.mark.filterwarnings("error::UserWarning")
def test_gymnasiums_checker_passes():
    check_env(gymnasium.make(ENV_ID, scenario=netsim.load_scenario("three-cell", QUICK)).unwrapped)


@pytest.mark.parametrize(
    "keys",
    [{}, {"timing.report_delay_s": 90_000, "timing.lost_share": 0.3, "traffic.active_ues": [2, 5, 3, 4]}],
    ids=["prompt", "late and lost"],
)
def test_an_episode_has_the_numbers_of_a_run(keys):
    scenario = netsim.load_scenario("three-cell", QUICK | keys)
    run = netsim.run(netsim.load_scenario(scenario, seed=3), controller="random", day=7)
    env = UplinkEnv(scenario)
    env.reset(options={"network_seed": 3})
    env.reset(options={"network_seed": 3, "first_period": 7})
    actions = netsim.GRID.indices(run.periods[["alpha", "p0_dbm"]].to_numpy())
    observations, rewards, terminated, truncated, infos = zip(*map(env.step, actions), strict=True)
    measured = {period: value for info in infos for period, value in info["measured"].items()}
    assert measured == run.periods.set_index("period").rate_bps.dropna().to_dict()
    assert sum(rewards) == pytest.approx(run.periods.rate_bps.sum() / 1e6)
    assert [info["score"] for info in infos] == run.periods.score.tolist()
    assert (terminated, truncated) == ((False,) * 5, (False,) * 4 + (True,))
    assert observations[0].any() == (rewards[0] > 0) == (not keys)
    arrived = run.counters[run.counters.arrived_s.between(2 * 86_400, 3 * 86_400, "right")]
    assert len(arrived)
    for cell, rows in arrived.groupby("cell"):
        expected = np.average(rows.sinr_db, weights=rows.samples)
        assert observations[2][cell, COLUMNS.index("sinr_db")] == pytest.approx(expected, rel=1e-6)


def test_a_seed_changes_the_snapshots_and_not_the_network():
    env = UplinkEnv(netsim.load_scenario("three-cell", QUICK))

    def first_step(**arguments):
        env.reset(**arguments)
        _, reward, *_, info = env.step(USUAL)
        return reward, info["score"]

    one, other = first_step(seed=1), first_step(seed=2)
    assert one[0] != other[0]
    assert one[1] == other[1] != first_step(seed=1, options={"network_seed": 9})[1]
    assert first_step(seed=1) == one


def test_misuse_is_named():
    env = UplinkEnv(netsim.load_scenario("three-cell", QUICK | {"control.periods": 1}))
    with pytest.raises(netsim.InputError, match="did you mean first_period"):
        env.reset(options={"firstperiod": 1})
    env.reset()
    for action in (-1, 912, 0.5):
        with pytest.raises(netsim.InputError, match="0 to 911"):
            env.step(action)
    env.step(USUAL)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(USUAL)


def test_a_vector_of_copies_works_with_gymnasiums_wrappers():
    scenario = netsim.load_scenario("three-cell", {"control.periods": 1})
    vector = gymnasium.make_vec(ENV_ID, 3, "sync", scenario=scenario, render_mode=None)
    listed = gymnasium.wrappers.vector.DictInfoToList(vector)
    assert len({info["first_period"] for info in listed.reset(options={"network_seed": 7})[1]}) > 1
    _, rewards, *_, infos = listed.step([400] * 3)
    assert [info["measured"][1] / 1e6 for info in infos] == pytest.approx(rewards)
    assert [info["network_seed"] for info in listed.step([400] * 3)[-1]] == [7] * 3
    assert listed.reset(seed=1)[1][0]["network_seed"] == scenario.seed


def test_a_copy_goes_on_as_the_original_would_and_leaves_it_alone():
    env = gymnasium.make(ENV_ID, scenario=netsim.load_scenario("three-cell", {"timing.report_delay_s": 30_000}))
    env.reset(seed=2)
    env.step(400)
    planner, twin = copy.deepcopy(env), copy.deepcopy(env)
    planner.step(10)
    planner.reset()
    (ours, *rest), (theirs, *other) = env.step(410), twin.step(410)
    assert (ours.tolist(), rest) == (theirs.tolist(), other)


def test_an_agent_may_read_the_cells_as_a_controller_does():
    env = UplinkEnv(netsim.load_scenario("three-cell", QUICK))
    env.reset(seed=0)
    observation = env.step(USUAL)[0]
    (seen,) = env.observations
    assert [(cell.name, set(cell.neighbours)) for cell in env.task.cells] == [
        ("0", {1, 2}),
        ("1", {0, 2}),
        ("2", {0, 1}),
    ]
    np.testing.assert_allclose(seen.cells["sinr_db"], observation[:, COLUMNS.index("sinr_db")], rtol=1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
def test_each_cluster_takes_its_own_action():
    scenario = netsim.load_scenario("three-cell", QUICK | {"control.clusters": [0, 1, 0]})
    env = gymnasium.make(ENV_ID, scenario=scenario).unwrapped
    check_env(env)
    run = netsim.run(scenario, controller="fixed", start="alpha=0.8,p0_dbm=-80,p0_dbm_1=-84", periods=1)
    env.reset(options={"first_period": 1})
    for action in (USUAL, [USUAL] * 3, [USUAL, 912], [0.5, 1], [1, [2]]):
        with pytest.raises(netsim.InputError, match="for each of 2 clusters"):
            env.step(action)
    _, reward, *_, info = env.step([USUAL, USUAL - 2])
    assert (reward, info["score"], info["p0_dbm_1"]) == (run.periods.rate_bps[0] / 1e6, run.score, -84)

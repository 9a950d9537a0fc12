import numpy as np
import pytest

import netsim

gymnasium = pytest.importorskip("gymnasium")
pytest.importorskip("pettingzoo")

from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test  # noqa: E402
from pettingzoo.utils.conversions import parallel_to_aec  # noqa: E402

from netsim.gym import COLUMNS, parallel_env  # noqa: E402

QUICK = {"objective.scoring_snapshots": 8, "control.periods": 4, "control.prior": "constant"}
LATE = {"timing.report_delay_s": 90_000, "timing.lost_share": 0.3}
P0S_DBM = {"0": -80, "1": -100, "2": -70}
ACTIONS = {cell: netsim.GRID.index({"alpha": 0.8, "p0_dbm": p0_dbm}) for cell, p0_dbm in P0S_DBM.items()}


def small(keys=None):
    return netsim.load_scenario("three-cell", QUICK | (keys or {}))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("reward", ["shared", "local"])
@pytest.mark.parametrize("keys", [{}, LATE], ids=["prompt", "late and lost"])
def test_pettingzoos_own_tests_pass(reward, keys):
    parallel_api_test(parallel_env(small(keys), reward=reward))
    parallel_seed_test(lambda: parallel_env(small(keys), reward=reward))


@pytest.mark.filterwarnings("ignore::UserWarning")  # its advice on agents' names, and on an observation of zeros
def test_agents_may_take_turns():
    api_test(parallel_to_aec(parallel_env(small())), num_cycles=10)


def test_rewards_and_observations_are_those_of_a_run():
    start = "alpha=0.8," + ",".join(f"p0_dbm_{cell}={p0_dbm}" for cell, p0_dbm in P0S_DBM.items())
    scenario = small({"control.clusters": "cell"})
    run = netsim.run(scenario, controller="fixed", start=start, day=7, periods=1, samples=True)
    shared, local = parallel_env(small(), score=True), parallel_env(small(), reward="local")
    for env in (shared, local):
        env.reset(options={"first_period": 7})
    (observations, rewards, *_, infos), own = shared.step(ACTIONS), local.step(ACTIONS)[1]
    assert rewards == pytest.approx(dict.fromkeys(ACTIONS, run.periods.rate_bps[0] / 1e6))
    for cell, rows in run.samples.groupby("cell"):
        agent = str(cell)
        assert own[agent] == pytest.approx(np.exp(np.log(rows.rate_bps / 1e6).mean()), rel=1e-5)
        assert observations[agent][COLUMNS.index("sinr_db")] == pytest.approx(rows.sinr_db.mean(), abs=1e-4)
        assert (infos[agent]["p0_dbm"], infos[agent]["score"]) == (P0S_DBM[agent], run.periods.score[0])
        assert shared.state()[cell].tolist() == observations[agent].tolist()


def test_a_cell_that_reports_nothing_earns_nothing():
    env = parallel_env(small({"timing.granularity_s": 86_400, "timing.lost_share": 0.3}), reward="local")
    env.reset(seed=0)
    steps = [env.step(ACTIONS) for _ in range(4)]
    silent = [rewards[cell] for seen, rewards, *_ in steps for cell in ACTIONS if not seen[cell].any()]
    assert set(silent) == {0}
    assert max(steps[-1][1].values()) > 0


def test_misuse_is_named(caplog):
    with pytest.raises(netsim.InputError, match="'shared' or 'local'"):
        parallel_env(small(), reward="own")
    env = parallel_env(small({"control.periods": 1}))
    env.reset(options={"firstperiod": 1})
    assert "did you mean first_period" in caplog.text
    for actions, cause in [
        ({"0": 1}, "'1' has no action"),
        (ACTIONS | {3: 1}, "unknown agent 3"),
        (ACTIONS | {"2": 912}, "agent '2' is 912"),
        ([1, 2, 3], "a dict"),
    ]:
        with pytest.raises(netsim.InputError, match=cause):
            env.step(actions)
    env.step(ACTIONS)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(ACTIONS)


def test_an_action_is_the_cells_very_setting(tmp_path):
    (path := tmp_path / "settings.csv").write_text("cell,alpha,p0_dbm\n0,0.8,-80\n1,0.8,-80\n2,0.8,-96\n")
    plain, offset = parallel_env(small()), parallel_env(small({"cells.settings": str(path)}))
    plain.reset(seed=1)
    offset.reset(seed=1)
    assert plain.step(ACTIONS)[1] == offset.step(ACTIONS)[1]

"""A program for each public module, as a user of 0.1.0 wrote it. If one needs editing, users' programs do too."""

import numpy as np
import pytest

import controllers
import netsim
from controllers import contract, priors
from netsim.report import Page, Panel, figures

LINE = controllers.Grid({"x": range(5)})


class Guess(controllers.Controller):
    def ask(self, situation):
        space = self.task.space
        return space.setting(space.sample(self.rng(situation), 1)[0])


def test_netsim_sweeps_and_runs():
    scenario = netsim.load_scenario("three-cell", {"seed": 1})
    assert len(netsim.build_network(scenario).cells) == 3
    swept = netsim.sweep(scenario, snapshots=20)
    assert len(swept.surface) == netsim.GRID.size
    assert swept.surface["score"].iloc[netsim.GRID.index(swept.best)] == pytest.approx(1)
    result = netsim.run(scenario, controller="fixed", periods=2, start="alpha=0.8,p0_dbm=-80")
    assert list(result.periods["p0_dbm"]) == [-80, -80]
    assert result.summary()["recommended"] == {"alpha": 0.8, "p0_dbm": -80}
    assert 0 < result.score <= 1
    with pytest.raises(netsim.InputError, match="controller"):
        netsim.run(scenario, controller="no-such-thing")


def test_netsim_keeps_a_study(tmp_path):
    study = netsim.Study.create(tmp_path / "city.study", "alpha=0.8,p0_dbm=-80", controller="random")
    assert study.suggest().setting == {"alpha": 0.8, "p0_dbm": -80}
    assert not study.observe(6.0, key="monday").repeated
    assert study.observe(6.0, key="monday").repeated
    study.observe(600.0, setting=study.suggest().setting)
    study.withdraw(2, "wrong unit")
    status = netsim.Study(tmp_path / "city.study").status()
    assert [(record.value, record.withdrawn) for record in status.history] == [(6, None), (600, "wrong unit")]
    assert (status.observations, status.recommendation.setting) == (1, status.start.setting)


def test_report_builds_a_page():
    figure, axes = figures.canvas("Period", "Score", (2, 2))
    axes.plot([1, 2], [0.5, 0.9])
    html = Page("Mine & yours", "A lead.", {"Best": "0.9"}, [Panel("Scores", "By period.", figure)]).html()
    assert axes.get_xlabel() == "Period"
    assert all(text in html for text in ("Mine &amp; yours", "Best", "By period.", "data:image/png;base64,"))


def test_gym_plays_an_episode():
    gymnasium = pytest.importorskip("gymnasium")
    from netsim.gym import COLUMNS, ENV_ID

    env = gymnasium.make(ENV_ID, scenario=netsim.load_scenario("three-cell", {"control.periods": 2}))
    observation, _ = env.reset(seed=0)
    assert observation.shape == (3, len(COLUMNS))
    action = netsim.GRID.index({"alpha": 0.8, "p0_dbm": -80})
    assert env.step(action)[2:4] == (False, False)
    observation, reward, terminated, truncated, info = env.step(action)
    assert (terminated, truncated, info["period"], info["p0_dbm"]) == (False, True, 2, -80)
    assert reward > 0
    assert observation in env.observation_space


def test_controllers_find_the_top_of_a_hill():
    controller = controllers.make_controller("exhaustive", controllers.Task(LINE))
    for period in range(1, LINE.size + 1):
        now = controllers.Situation(period)
        setting = controller.ask(now)
        controller.tell(controllers.Observation(setting, 10 - (setting["x"] - 3) ** 2, now))
    assert controller.recommend(controllers.Situation(LINE.size + 1)) == {"x": 3}


def test_priors_guide_a_task():
    values = np.array([1.0, 2, 4, 3, 2])
    hill = priors.interpolated(LINE.points, values)
    assert hill(LINE.points, 1) == pytest.approx(values, rel=1e-3)
    assert priors.mirrored(hill, LINE)(LINE.points, 1) == pytest.approx(5 - values, rel=1e-3)
    assert priors.sampled(hill, LINE.points[::2])(LINE.points[::2], 1) == pytest.approx(values[::2], rel=1e-3)
    assert list(priors.constant(7)(LINE.points, 1)) == [7] * 5
    controller = controllers.make_controller("bo", controllers.Task(LINE, prior=hill))
    assert controller.ask(controllers.Situation(1))["x"] in range(5)


def test_contract_tells_a_sound_controller_from_a_stray_one(capsys):
    class Stray(controllers.Controller):
        def ask(self, situation):
            return {"nowhere": 0}

    contract.CHECKS["stays_in_the_space"](Guess)
    with pytest.raises(contract.BreachError):
        contract.CHECKS["stays_in_the_space"](Stray)
    assert contract.main(["random"]) == 0
    assert "checks pass" in capsys.readouterr().out

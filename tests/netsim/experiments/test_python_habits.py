import html
import re

import pytest

import netsim
from controllers import Controller, Task
from controllers.search.baselines import Random

START = "alpha=0.8,p0_dbm=-80"


@pytest.fixture
def stepper():
    """As a notebook defines it: no other process can import it."""

    class Stepper(Controller):
        def __init__(self, task, step_db: float = 2):
            super().__init__(task)
            self.step_db = step_db

        def ask(self, situation):
            return {"alpha": 0.8, "p0_dbm": -80 + self.step_db * len(self.observations)}

    return Stepper


def test_a_run_takes_a_class_or_an_instance(stepper):
    scenario = netsim.load_scenario("three-cell", {"control.options": {"Stepper": {"step_db": 6}}})
    by_class = netsim.run(scenario, controller=stepper, periods=3, score=False)
    own = stepper(Task(netsim.GRID), step_db=4)
    by_instance = netsim.run("three-cell", controller=own, periods=3, score=False)
    assert (list(by_class.periods["p0_dbm"]), list(by_instance.periods["p0_dbm"])) == ([-80, -74, -68], [-80, -76, -72])
    assert [seen.setting["p0_dbm"] for seen in own.observations] == [-80, -76, -72]


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_comparison_gives_each_run_a_copy_of_an_instance(stepper, jobs):
    own = stepper(Task(netsim.GRID), step_db=4)
    periods = netsim.compare(
        "three-cell", controllers=[stepper, own, "fixed"], runs=2, periods=2, start=START, jobs=jobs
    ).periods
    tried = periods.groupby("controller", sort=False)["p0_dbm"].agg(list).to_dict()
    assert tried == {"python:Stepper": [-80, -78] * 2, "python:Stepper-2": [-80, -76] * 2, "fixed": [-80] * 4}
    assert own.observations == []


def test_a_study_takes_only_a_class_that_a_later_step_can_find(stepper, tmp_path):
    assert netsim.Study.create(tmp_path / "s", controller=Random).status().controller == "random"
    with pytest.raises(netsim.InputError, match="save it in a file"):
        netsim.Study.create(tmp_path / "t", controller=stepper)
    with pytest.raises(netsim.InputError, match="subclass"):
        netsim.run("three-cell", controller=dict)


def test_a_network_is_built_from_a_name_or_a_path(tmp_path):
    (tmp_path / "s.toml").write_text("format = 1\n[network]\nrings = 0\nues = 30\n")
    assert (len(netsim.build_network("three-cell").cells), len(netsim.build_network(tmp_path / "s.toml").ues)) == (
        3,
        30,
    )


def test_results_and_studies_show_their_pages_in_a_notebook(tmp_path):
    result, study = netsim.run("three-cell", controller="fixed", periods=1), netsim.Study.create(tmp_path / "a&b")
    pages = [html.unescape(re.search('srcdoc="([^"]*)"', each._repr_html_())[1]) for each in (result, study)]
    assert "data:image/png" in pages[0]
    assert "Study a&amp;b" in pages[1]

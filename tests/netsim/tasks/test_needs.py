from pathlib import Path

import pytest

import netsim
from netsim.tasks.build import build_driver

PLUGINS = """
from controllers import Controller, Needs

class Silent(Controller):
    def ask(self, situation):
        return self.task.start or self.task.space.setting(self.task.space.low)

class Careful(Silent):
    needs = Needs(prior=False, start=True, listed_space=True)

class Frugal(Silent):
    needs = Needs(library=False, constraints=False, opens_at_prior=True, max_parameters=4)
"""


@pytest.fixture
def task(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(PLUGINS)

    def of(name, clusters=1):
        keys = {"control.controller": f"mine.py:{name}", "control.clusters": clusters, "control.prior": "three-cell"}
        return build_driver(netsim.load_scenario("three-cell", keys | {"objective.constraints": "p5_rate_bps>=1"})).task

    return of


def test_a_plug_in_that_declares_nothing_gets_all_but_a_start(task):
    given = task("Silent")
    assert (given.start, bool(given.prior), bool(given.library), bool(given.constraints[0].library)) == (
        None,
        *[True] * 3,
    )


def test_a_plug_in_can_ask_for_a_start_and_refuse_clusters(task):
    assert task("Careful").start == {"alpha": 0.8, "p0_dbm": -80}
    with pytest.raises(netsim.InputError, match="cannot tune clusters"):
        task("Careful", 2)


def test_a_plug_in_is_spared_what_it_does_not_need(task):
    assert (task("Frugal").library, task("Frugal").constraints) == (None, ())
    assert set(task("Frugal", 2).start) == {"alpha_0", "p0_dbm_0", "alpha_1", "p0_dbm_1"}
    with pytest.raises(netsim.InputError, match="up to 2 clusters"):
        task("Frugal", 3)

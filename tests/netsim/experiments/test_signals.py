import logging

import pytest

import netsim
from controllers import Controller, Needs, Reason
from netsim.experiments.compare import _fingerprint, _read_tables
from netsim.scenario.signals import SIGNALS

TOLD = []
SPY = f"{__name__}:Spy"


class Spy(Controller):
    needs = Needs(prior=False, library=False)

    def ask(self, situation):
        return self.task.space.setting(self.task.space.sample(self.rng(situation), 1)[0])

    def tell(self, observation):
        TOLD.append(observation)

    def explain(self, situation):
        return Reason("fall back" if situation.period % 4 == 0 else "explore", "Because.")


def told(text, folder, overrides=None, **given):
    (folder / "t.csv").write_text(text)
    TOLD.clear()
    scenario = netsim.load_scenario("paper", overrides or {})
    return netsim.compare(scenario, controllers=[SPY], tables=[folder / "t.csv"], runs=1, periods=40, jobs=1, **given)


TABLE = "x,SINR dB,value\n2,21,2.1\n1,11,1.1\n3,99,\n2,,2.2\n1,12,1.2\n3,31,3.1\n"


def test_signals_come_from_the_row_of_the_reading(tmp_path):
    told(TABLE, tmp_path, signals=["sinr_db"])
    assert {seen.value: seen.signals.get("sinr_db") for seen in TOLD} == {1.1: 11, 1.2: 12, 2.1: 21, 2.2: None, 3.1: 31}
    told(TABLE, tmp_path, {"control.signals": False}, signals=["sinr_db"])
    assert not any(seen.signals for seen in TOLD)


def test_signals_that_were_not_asked_for_are_left_out_with_a_note(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "netsim"):
        told(TABLE, tmp_path)
    assert {(*seen.setting, *seen.signals) for seen in TOLD} == {("x",)}
    assert "not passed on: SINR dB" in caplog.text


@pytest.mark.parametrize(
    ("text", "start", "parameters"),
    [
        ("x,active_ues,v\n1,2,5\n1,4,6\n2,2,7\n2,4,8\n", None, ["x", "active_ues"]),
        ("x,active_ues,v\n1,2,5\n2,4,6\n3,7,7\n", "x=1,active_ues=2", ["x", "active_ues"]),
        ("x,active_ues,v\n1,2,5\n1,4,6\n2,2,7\n2,4,8\n", "x=1", ["x"]),
        ("x,active_ues,sinr_db,v\n1,2,9,5\n1,4,8,6\n2,2,7,7\n2,4,6,8\n", None, ["x"]),
        ("sinr_db,v\n1,5\n2,6\n", None, ["sinr_db"]),
        ("x,sinr_db\n1,5\n2,6\n", None, ["x"]),
    ],
)
def test_a_signals_name_may_still_be_a_parameter_or_the_value(tmp_path, text, start, parameters):
    told(text, tmp_path, start=start)
    assert list(TOLD[0].setting) == parameters


def test_a_replay_reports_moves_and_counts_fall_backs(tmp_path):
    result = told(TABLE, tmp_path)
    assert list(result.periods["move"][2:5]) == ["explore", "fall back", "explore"]
    assert result.summary_table["fall_backs"].item() == 10


def test_other_signals_do_not_resume_a_comparison(tmp_path):
    path, prints = tmp_path / "t.csv", set()
    scenario = netsim.load_scenario("paper", {"compare.tables": [str(path)], "compare.signals": ["sinr_db"]})
    for text in (TABLE, TABLE.replace(",31,", ",32,")):
        path.write_text(text)
        prints.add(_fingerprint(scenario, _read_tables(scenario)))
    assert len(prints) == 2


def test_a_simulation_tells_the_signals_that_it_reports():
    TOLD.clear()
    result = netsim.run("three-cell", controller=SPY, periods=2)
    assert [seen.signals for seen in TOLD] == result.signals[list(SIGNALS)].to_dict("records")


@pytest.mark.parametrize("overrides", [{"control.signals": False}, {"control.options": {SPY: {"signals": False}}}])
def test_signals_can_be_withheld(tmp_path, overrides):
    told(TABLE, tmp_path, overrides, signals=["sinr_db"])
    netsim.run(netsim.load_scenario("three-cell", overrides), controller=SPY, periods=1)
    assert [seen.signals for seen in TOLD] == [{}] * 41

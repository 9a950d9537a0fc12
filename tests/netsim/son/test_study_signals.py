import math
from types import SimpleNamespace

import pytest

import netsim
from controllers import Controller, Reason
from netsim.logbook import store
from netsim.son.state.wording import advice, gain_text


class Stuck(Controller):
    def ask(self, situation):
        return self.task.start

    def explain(self, situation):
        return Reason("exploit", f"Stalled: I saw {self.observations[-1].signals}.")

    def finished(self, situation):
        return True

    def predict(self, setting, situation):
        return SimpleNamespace(mean=5, sd=1, low=4, high=6, risk=0, gain=0.25, gain_low=0.1, gain_high=0.4)


@pytest.fixture
def study(tmp_path):
    return netsim.Study.create(tmp_path / "s.study", controller=f"{__name__}:Stuck")


def test_status_passes_on_the_signals_the_stall_and_the_gain(study):
    study.observe(5, signals={"prb_use": 0.5, "sinr_db": math.nan})
    status = netsim.Study(study.path).status()
    assert (status.reason, status.stop) == ("Stalled: I saw {'prb_use': 0.5}.", False)
    assert advice(status).startswith("Tuning has stalled")
    assert gain_text(status) == "+25.0% (90% interval +10.0% to +40.0%)"


def test_an_observation_without_signals_is_stored_as_ever(study):
    study.observe(5, signals={"sinr_db": math.inf})
    with store.transaction(study.path) as stored:
        assert set(stored.events()[0].details) == {"value", "readings", "context", "source", "setting", "key"}


@pytest.mark.parametrize(
    ("signals", "message"),
    [({"sinr": 3}, "did you mean sinr_db"), ({"prb_use": 61}, "per cent"), ({"prb_use": "Prb"}, "needs a number")],
)
def test_bad_signals_are_refused(study, signals, message):
    with pytest.raises(netsim.InputError, match=message):
        study.observe(5, signals=signals)
    assert not study.status().history


def test_a_counter_with_only_gaps_is_missing_but_a_misspelt_one_is_refused(study, tmp_path):
    (day := tmp_path / "day.csv").write_text("cell,thp,prb,sinr\nA,5,40,NIL\nB,7,80,NIL\n")
    with pytest.raises(netsim.InputError, match="prbs"):
        study.observe(files=[day], kpi="thp", signals={"prb_use": "prbs"})
    receipt = study.observe(files=[day], kpi="thp", signals={"prb_use": "prb/100", "sinr_db": "sinr"})
    assert receipt.observation.signals == pytest.approx({"prb_use": 0.6})


def test_odd_and_repeated_signals_get_a_note(study):
    assert "check its unit" in study.observe(5, signals={"interference_dbm": 105}, key="a").notes[0]
    assert "not stored" in study.observe(5, signals={"interference_dbm": -105}, key="a").notes[0]

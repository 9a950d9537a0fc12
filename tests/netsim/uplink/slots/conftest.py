from types import SimpleNamespace

import numpy as np
import pytest

from netsim import load_scenario
from netsim.cells import CellSettings
from netsim.uplink import Demand, build_uplink

NOISE_DBM = -174 + 10 * np.log10(180e3) + 5


def _start(name, alpha, p0_dbm, seed=0, **keys):
    scenario = load_scenario(name, {key.replace("__", "."): value for key, value in keys.items()}, seed=seed)
    model = build_uplink(scenario)
    state, rng = model.start(), np.random.default_rng(seed)
    demand = Demand.even(len(model.network.cells), scenario.traffic.peak)

    def apply(setting):
        state.apply(CellSettings.common(model.network.cell_names, setting))

    def advance(load, snapshots, rng):
        return state.advance(Demand.even(len(model.network.cells), load), snapshots, rng)

    apply({"alpha": alpha, "p0_dbm": p0_dbm})

    def period():
        batches = state.advance(demand, scenario.timing.snapshots, rng)
        tables = [batch.columns() for batch in batches]
        ues = {column: np.concatenate([table[column] for table in tables]) for column in tables[0]}
        return SimpleNamespace(ues=ues, cells=model.count(batches, 1), batches=batches)

    return SimpleNamespace(
        scenario=scenario, model=model, state=state, rng=rng, period=period, apply=apply, advance=advance
    )


@pytest.fixture(scope="session")
def start():
    """A scenario at work under a setting, where `slots__antennas=4` sets a key. `period()` runs it on."""
    return _start


@pytest.fixture
def lab(tmp_path):
    """The same on given gains, by default one cell's. Each UE aims at one mean SNR on a PRB and antenna."""

    def make(snr_db, slots, gain_db=((-80.0,),), **keys):
        np.save(tmp_path / "gains.npy", np.array(gain_db, float))
        fixed = {"network__gains": str(tmp_path / "gains.npy"), "uplink__model": "slots", "timing__slots": slots}
        return _start("paper", 1, NOISE_DBM + snr_db, **{"uplink__prbs": 50, "timing__snapshots": 1} | fixed | keys)

    return make

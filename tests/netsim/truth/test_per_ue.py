"""`objective.per = "ue"` against pandas on the samples themselves."""

import numpy as np
import pytest

import netsim

PER_UE = {"objective.per": "ue"}


@pytest.mark.parametrize(("name", "keys"), [("three-cell", {}), ("slots", {"timing.slots": 400})])
def test_a_reading_is_the_fair_mean_of_the_ues_means(name, keys):
    scenario = netsim.load_scenario(name, PER_UE | keys | {"control.start": "alpha=0.8,p0_dbm=-80"})
    result = netsim.run(scenario, controller="fixed", periods=1, score=False, samples=True)
    rates = result.samples["rate_bps"].astype(float).clip(lower=1e3 * (name == "slots"))
    expected = np.exp(np.log(rates.groupby(result.samples["ue"]).mean()).mean())
    assert result.periods["rate_bps"][0] == pytest.approx(expected, rel=1e-6)
    assert expected != pytest.approx(np.exp(np.log(rates).mean()), rel=1e-3)

import numpy as np
import pandas as pd
import pytest
import typer

import netsim
from scenarios import surfaces


def test_every_panel_is_a_scenario_of_its_own():
    scenarios = [netsim.load_scenario("paper", surfaces.NETWORK | keys) for keys in surfaces.PANELS.values()]
    assert len({scenario.model_dump_json() for scenario in scenarios}) == len(surfaces.PANELS)


def test_traits_of_a_surface_worked_out_by_hand():
    settings = pd.MultiIndex.from_product([[0, 1], [-80, 24]], names=surfaces.AXES)
    rates = pd.DataFrame({"ns-3": [np.nan, 4, 2, np.nan], "a": [10, 8, 8, 1], "b": [1, 19, 20, 12]}, index=settings)
    traits = surfaces.traits(rates * 1e6)
    assert traits.best.tolist() == ["0, 24", "0, -80", "1, -80"]
    expected = [20, 2, 1, 0.6, 0.95, 1, np.sqrt((0.05**2 + 0.5**2) / 2), 0.05]
    assert traits.loc["b"].drop("best").tolist() == pytest.approx(expected)
    assert traits.shape_error["a"] == pytest.approx(np.sqrt(0.5**2 / 2))


def test_the_command_draws_and_keeps_an_earlier_figure(tmp_path, monkeypatch, capsys):
    keys = {"traffic.active_ues": 5, "objective.scoring_snapshots": 8}
    monkeypatch.setattr(surfaces, "PANELS", {"the paper": keys})
    surfaces.main(tmp_path, jobs=1)
    assert "0.9, -88" in capsys.readouterr().out  # the best row of ns-3's table
    assert (tmp_path / "surfaces.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(typer.BadParameter, match="--force"):
        surfaces.main(tmp_path)

import pandas as pd
import pytest
import typer

from scenarios import calibration


@pytest.fixture(scope="module")
def curves():
    return calibration.compare()


@pytest.mark.parametrize("model", ["umi", "uma"])
@pytest.mark.parametrize(("metric", "bound_db"), [("coupling_gain", 1), ("sinr", 0.5), ("sir", 0.5)])
def test_the_model_lies_among_the_3gpp_companies(curves, model, metric, bound_db):
    curve = curves[(curves.model == model) & (curves.metric == metric)]
    assert list(curve.percentile) == list(range(5, 100, 5))
    assert curve.netsim_db.between(curve.least_db, curve.greatest_db).all()
    assert (curve.netsim_db - curve.mean_db).abs().max() < bound_db


def test_deviations_report_a_point_outside_the_range():
    curve = {"model": "umi", "metric": "sir", "mean_db": 0, "least_db": -1, "greatest_db": 2, "netsim_db": [1, -1.5]}
    assert calibration.deviations(pd.DataFrame(curve)).to_numpy().tolist() == [[1.5, -0.5, 1, 2]]


def test_the_script_draws_the_figure_and_keeps_an_earlier_one(curves, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(calibration, "compare", lambda seed: curves)
    calibration.main(tmp_path / "new")
    assert (tmp_path / "new" / "calibration.png").read_bytes().startswith(b"\x89PNG")
    assert "coupling_gain" in capsys.readouterr().out
    with pytest.raises(typer.BadParameter, match="--force"):
        calibration.main(tmp_path / "new")

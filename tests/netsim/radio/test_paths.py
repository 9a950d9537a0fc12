import numpy as np
import pytest
from numpy.testing import assert_allclose

from netsim.radio.network import Ues
from netsim.radio.paths import draw_clutter_m, draw_depth_m, draw_paths, draw_wall_db
from netsim.scenario.schema import Radio

COUNT = 40_000


def paths_at_100_m(indoor, **keys):
    """Many UEs on one spot, 100 m from one site and 150 m from another."""
    radio, rng = Radio(**keys), np.random.default_rng(0)
    ues = Ues(np.zeros(COUNT), np.zeros(COUNT), np.full(COUNT, 1.5), np.full(COUNT, indoor))
    sites_m = np.array([[100.0, 0], [0, 150]])
    return draw_paths(radio, sites_m, np.zeros((1, 2)), ues, draw_depth_m(radio, COUNT, rng), rng)


# Statistics of 40,000 draws from NVIDIA Sionna 2.2.0: mean and deviation of the wall loss, then of the depth.
@pytest.mark.parametrize(
    ("penetration", "expected"),
    [
        ("legacy", [20, 0, 12.434, 7.204]),
        ("low", [13.393, 4.399, 8.328, 5.904]),
        ("high", [30.747, 6.498, 8.349, 5.934]),
    ],
)
def test_buildings_match_sionna(penetration, expected):
    radio, rng = Radio(penetration=penetration, carrier_ghz=6), np.random.default_rng(0)
    wall_db, depth_m = draw_wall_db(radio, COUNT, rng), draw_depth_m(radio, COUNT, rng)
    assert_allclose([wall_db.mean(), wall_db.std(), depth_m.mean(), depth_m.std()], expected, atol=0.15)


def test_the_mix_of_buildings_follows_its_share():
    wall_db = draw_wall_db(Radio(penetration="mixed", high_loss_share=0.25), COUNT, np.random.default_rng(0))
    assert wall_db.mean() == pytest.approx(0.75 * 12.70 + 0.25 * 26.85, abs=0.15)


@pytest.mark.parametrize(("model", "los_share", "nlos_db"), [("umi", 0.231, 7.82), ("uma", 0.348, 6)])
def test_outdoor_shadowing_depends_on_line_of_sight_and_not_on_other_sites(model, los_share, nlos_db):
    paths = paths_at_100_m(indoor=False, model=model)
    assert paths.los[0].mean() == pytest.approx(los_share, abs=0.01)
    assert paths.excess_loss_db.mean() == pytest.approx(0, abs=0.1)
    assert paths.excess_loss_db[paths.los].std() == pytest.approx(4, rel=0.02)
    assert paths.excess_loss_db[~paths.los].std() == pytest.approx(nlos_db, rel=0.02)
    assert abs(np.corrcoef(paths.excess_loss_db)[0, 1]) < 0.02


def test_indoor_shadowing_is_7_db_and_changes_no_other_draw():
    shadowed, plain = paths_at_100_m(indoor=True), paths_at_100_m(indoor=True, shadowing=False)
    assert (shadowed.los == plain.los).all()
    assert (shadowed.excess_loss_db - plain.excess_loss_db).std() == pytest.approx(7, rel=0.02)


def test_depth_belongs_to_the_path_in_the_legacy_model_and_to_the_ue_in_the_others():
    legacy_db = paths_at_100_m(indoor=True, shadowing=False).excess_loss_db
    assert_allclose(legacy_db.mean(axis=1), 20 + 0.5 * 12.5, atol=0.1)
    assert abs(np.corrcoef(legacy_db)[0, 1]) < 0.02
    assert_allclose(*paths_at_100_m(indoor=True, shadowing=False, penetration="mixed").excess_loss_db)


def test_only_high_floors_see_high_clutter():
    height_m = np.float32([[10.5], [13.5], [22.5]])
    low, middle, top = draw_clutter_m(np.full((3, COUNT), 300, np.float32), height_m, np.random.default_rng(0))
    assert (set(low), set(middle), set(top)) == ({1}, {1, 12}, {1, 12, 15, 18, 21})
    assert (top == 1).mean() == pytest.approx(1 / (1 + 0.95**1.5 * 1.25 * 27 * np.exp(-2)), abs=0.01)

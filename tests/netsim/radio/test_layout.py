import numpy as np
import pytest
from numpy.testing import assert_allclose

from netsim.radio.layout import copy_shifts_m, drop_ues, from_nearest_copy, hex_sites_m
from netsim.scenario.schema import Layout


def drop(depth_m=0.0, **keys):
    layout = Layout(**keys)
    sites_m = hex_sites_m(layout.rings, layout.isd_m)
    ues = drop_ues(layout, sites_m, 10, np.full(layout.ues, depth_m), np.random.default_rng(0))
    return ues, ues.x_m - sites_m[:, :1], ues.y_m - sites_m[:, 1:]


@pytest.mark.parametrize(("rings", "table"), [(1, "wraparound_7site"), (2, "wraparound_19site")])
def test_wrap_around_matches_sionna(points, rings, table):
    for isd_m, rows in points(table).groupby("isd_m"):
        offsets_m = rows[["site_x_m", "site_y_m"]].to_numpy()[:, None] - hex_sites_m(rings, isd_m)
        assert np.linalg.norm(offsets_m, axis=2).min(axis=1).max() < 1e-6
        east_m, north_m = from_nearest_copy(
            (rows.ue_x_m - rows.site_x_m).to_numpy(),
            (rows.ue_y_m - rows.site_y_m).to_numpy(),
            copy_shifts_m(Layout(rings=rings, isd_m=float(isd_m))),
        )
        assert_allclose(east_m, rows.ue_x_m - rows.image_x_m, atol=1e-6)
        assert_allclose(north_m, rows.ue_y_m - rows.image_y_m, atol=1e-6)


@pytest.mark.parametrize("rings", range(6))
def test_copies_tile_the_plane_so_every_site_has_six_neighbours(rings):
    layout = Layout(rings=rings)
    sites_m = hex_sites_m(rings, 200)
    copies_m = (sites_m + copy_shifts_m(layout)[:, None]).reshape(-1, 2)
    distance_m = np.sort(np.linalg.norm(sites_m[:, None] - copies_m, axis=2))
    assert 3 * len(sites_m) == layout.cells
    assert_allclose(distance_m[:, 1:7], 200)
    assert (distance_m[:, 7:] > 340).all()


@pytest.mark.parametrize("rings", range(5))
def test_no_copy_in_the_whole_plane_is_nearer(rings):
    _, east_m, north_m = drop(rings=rings, ues=200)
    shifts_m = copy_shifts_m(Layout(rings=rings))
    plane_m = np.array([i * shifts_m[1] + j * shifts_m[2] for i in range(-3, 4) for j in range(-3, 4)])
    nearest_m = np.hypot(east_m[..., None] - plane_m[:, 0], north_m[..., None] - plane_m[:, 1]).min(axis=2)
    assert_allclose(np.hypot(*from_nearest_copy(east_m, north_m, shifts_m)), nearest_m)


def test_ues_are_uniform_over_the_hexagons():
    _, east_m, north_m = drop(ues=70_000)
    distance_m = np.hypot(east_m, north_m)
    site, nearest_m = distance_m.argmin(axis=0), distance_m.min(axis=0)
    assert_allclose(np.bincount(site), 10_000, rtol=0.04)
    assert 10 <= nearest_m.min() < nearest_m.max() <= 200 / np.sqrt(3)
    area_m2 = np.sqrt(3) / 2 * 200**2 - np.pi * 10**2
    for radius_m in (30, 60, 100):
        assert (nearest_m < radius_m).mean() == pytest.approx(np.pi * (radius_m**2 - 10**2) / area_m2, abs=0.006)
    bearing = np.arctan2(north_m, east_m)[site, np.arange(len(site))]
    assert_allclose(np.histogram(bearing, 12, (-np.pi, np.pi))[0], 70_000 / 12, rtol=0.05)


def test_indoor_ues_stand_on_floors_and_keep_their_depth_from_the_site():
    ues, east_m, north_m = drop(depth_m=20.0, ues=40_000)
    nearest_m = np.hypot(east_m, north_m).min(axis=0)
    assert ues.indoor.mean() == pytest.approx(0.8, abs=0.01)
    assert set(ues.height_m[~ues.indoor]) == {1.5}
    assert set(ues.height_m[ues.indoor]) == {1.5 + 3 * floor for floor in range(8)}
    assert ues.height_m[ues.indoor].mean() == pytest.approx(9, abs=0.1)
    assert 30 <= nearest_m[ues.indoor].min() < 31
    assert 10 <= nearest_m[~ues.indoor].min() < 11

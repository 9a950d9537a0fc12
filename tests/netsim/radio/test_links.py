import numpy as np
import pytest
from numpy.testing import assert_allclose

from netsim.radio.antenna import column_aims, row_aims
from netsim.radio.links import link_factors, sightlines
from netsim.radio.network import Cells, Ues
from netsim.radio.paths import Paths
from netsim.radio.propagation import ENVIRONMENTS, path_loss_db
from netsim.scenario.schema import Antenna, Radio


def plain_beam_gain_dbi(antenna, theta, phi):
    """The element pattern and the complex weights as the TR writes them, shape (..., beams)."""
    vertical_db = np.minimum(12 * ((np.degrees(theta) - 90) / 65) ** 2, 30)
    horizontal_db = np.minimum(12 * (np.degrees(phi) / 65) ** 2, 30)
    m, n = np.indices((antenna.rows, antenna.columns)).reshape(2, -1)
    phase = m * np.cos(theta)[..., None] + n * (np.sin(theta) * np.sin(phi))[..., None]
    rows = row_aims(antenna) + np.cos(np.radians(90 + antenna.tilt_deg))
    aimed = np.array([m * row + n * column for row in rows for column in column_aims(antenna)])
    field = np.exp(1j * np.pi * phase) @ np.exp(-1j * np.pi * aimed).T / np.sqrt(len(m))
    return (8 - np.minimum(vertical_db + horizontal_db, 30))[..., None] + 20 * np.log10(np.abs(field))


@pytest.mark.parametrize(
    "antenna",
    [
        Antenna(),
        Antenna(rows=10, columns=1, beam_rows=1, beam_columns=1, tilt_deg=12),
        Antenna(rows=1, columns=5, beam_rows=2, beam_columns=3),
        Antenna(rows=1, columns=1),
    ],
)
def test_factors_multiply_to_the_plain_model_on_irregular_cells(antenna):
    rng, site = np.random.default_rng(0), np.int32([1, 0, 1])
    cells = Cells(
        site,
        np.zeros(3),
        np.zeros(3),
        np.array([6.0, 10, 40]),
        np.array([0.0, 200, 355]),
        np.full(3, antenna.tilt_deg),
        np.zeros(3),
    )
    ues = Ues(np.zeros(300), np.zeros(300), rng.uniform(1.5, 22.5, 300), np.zeros(300, bool))
    ground_m, bearing_deg, excess_db = np.float32(
        [rng.uniform(*r, (2, 300)) for r in [(10, 600), (-180, 180), (0, 40)]]
    )
    paths = Paths(ground_m, bearing_deg, rng.random((2, 300)) < 0.5, None, 0.75 * excess_db, 0.25 * excess_db)

    level_db = 10 * np.log10(link_factors(antenna, sightlines(Radio(), cells, ues, paths))).transpose(1, 2, 0)
    gain_db = (level_db[..., : antenna.beam_rows, None] + level_db[..., None, antenna.beam_rows :]).reshape(3, 300, -1)

    theta = np.pi / 2 + np.arctan((cells.height_m[:, None] - ues.height_m) / ground_m[site])
    phi = np.angle(np.exp(1j * np.radians(bearing_deg[site] - cells.azimuth_deg[:, None])))
    basic_db = path_loss_db(ENVIRONMENTS["umi"], 3.5, ground_m[site], cells.height_m[:, None], ues.height_m)
    loss_db = np.where(paths.los[site], *basic_db) + excess_db[site]
    beam_dbi = plain_beam_gain_dbi(antenna, theta, phi)
    clear_of_nulls = beam_dbi > -50 + beam_dbi.max(axis=2, keepdims=True).clip(min=0)
    assert clear_of_nulls.mean() > 0.85
    assert_allclose((gain_db + loss_db[..., None])[clear_of_nulls], beam_dbi[clear_of_nulls], atol=0.01, rtol=0)


def test_mechanical_tilt_turns_the_boresight_down_and_the_back_up():
    cells = Cells(np.int32([0]), *np.array([[0.0], [0], [11.5], [0], [0], [10]]))
    ues = Ues(np.zeros(2), np.zeros(2), np.array([1.5, 21.5]), np.zeros(2, bool))
    ground_m = np.full((1, 2), 10 / np.tan(np.radians(10)), np.float32)
    lines = sightlines(
        Radio(),
        cells,
        ues,
        Paths(ground_m, np.float32([[0, 180]]), np.ones((1, 2), bool), None, 0 * ground_m, 0 * ground_m),
    )
    assert_allclose(np.degrees(lines.zenith_rad), [[90, 90]], atol=0.01)

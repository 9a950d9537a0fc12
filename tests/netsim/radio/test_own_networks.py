import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim
from netsim.common.errors import InputError
from netsim.radio import build_network
from netsim.radio.layout import sector_cells
from netsim.radio.served import drop_served


def own(key, path, **more):
    return netsim.load_scenario("three-cell", {f"network.{key}": str(path), "objective.scoring_snapshots": 16} | more)


@pytest.fixture
def plan(tmp_path):
    def build(text, **more):
        (tmp_path / "plan.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return build_network(own("sites", tmp_path / "plan.csv", **more))

    return build


def test_degrees_become_metres_on_wgs84(plan):
    cells = plan("Lat,Long,Azimuth|45,7,0|45.01,7,0|45,7.01,0").cells
    # At 45°, a degree of latitude is 111,132 m and one of longitude 78,847 m.
    assert cells.y_m[1] - cells.y_m[0] == pytest.approx(1111.32, abs=0.02)
    assert cells.x_m[2] - cells.x_m[0] == pytest.approx(788.47, abs=0.02)
    assert np.diff(plan("lat,lon,az|0,179.999,0|0,-179.999,0").cells.x_m) == pytest.approx(222.64, abs=0.01)


def test_azimuth_is_by_the_compass(plan):
    network = plan("x,y,azimuth|0,0,0|0,0,90", **{"network.ues": 400})
    compass_deg = np.degrees(np.arctan2(network.ues.x_m, network.ues.y_m))
    assert [np.median(compass_deg[network.serving_cell == cell]) for cell in (0, 1)] == pytest.approx([0, 90], abs=15)


def test_heights_tilts_sites_and_bands(plan, caplog):
    cells = plan(
        "Easting,Northing,Azimuth (°),Tower ht,Antenna ht,E-TILT,M-TILT|"
        "0,0,0,30M,22 M,4,1|2,1,120,30M,,,|0,0,360,30,25,2,0|300,0,0,,,6°,2|600,0,0,,100 ft,0,0"
    ).cells
    assert cells.site.tolist() == [0, 0, 1, 2]
    assert cells.height_m == pytest.approx([22, 30, 10, 30.48])
    assert (cells.tilt_deg.tolist(), cells.mechanical_tilt_deg.tolist()) == ([4, 0, 6, 0], [1, 0, 2, 0])
    assert "line 4" in caplog.text


def test_the_columns_read_and_passed_over_are_named(plan, caplog):
    caplog.set_level("INFO", "netsim")
    cells = plan("x,y,Azimuth,ElectricalTiltAngle,MechanicalTiltAngle|0,0,0,4,2").cells
    assert (*cells.tilt_deg, *cells.mechanical_tilt_deg) == (4, 2)
    assert "electrical tilt from 'ElectricalTiltAngle'" in caplog.text
    plan("x,y,Azimuth,Tilt L1800|0,0,0,4")
    assert "'Tilt L1800' was not read; to use it, set files.columns.electrical_tilt" in caplog.text
    named = {"files.columns.electrical_tilt": "tilt l1800", "files.columns.azimuth": "Richtung"}
    assert plan("x,y,Richtung,Tilt L1800|0,0,0,4", **named).cells.tilt_deg.tolist() == [4]


@pytest.mark.parametrize("row", [",0,Indoor", "0,,Indoor", "Omni,12,Micro", ",,", "0,0,"])
def test_indoor_and_omnidirectional_rows_are_left_out(plan, caplog, row):
    cells = plan(f"x,y,Azimuth,Height,Site type|0,0,0,25,Macro|90,0,{row}|0,0,120,,Macro").cells
    assert len(cells) == 2
    assert "left out 1 of 3 rows, from line 3 on" in caplog.text


def test_a_chinese_plan(tmp_path):
    text = "小区名称,经度,纬度,方位角,挂高,电子下倾角,机械下倾角\n东区0,11.5,48.2,30,25,4,2\n"
    (tmp_path / "plan.csv").write_bytes(text.encode("gbk"))
    cells = build_network(own("sites", tmp_path / "plan.csv")).cells
    assert (*cells.azimuth_deg, *cells.height_m, *cells.tilt_deg, *cells.mechanical_tilt_deg) == (60, 25, 4, 2)


def test_a_workbook_with_a_title(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Cell plan"], [], ["Latitude", "Longitude", "Azimuth", "Height (ft)"], [48.1, 11.5, 30, 50]):
        book.active.append(row)
    book.save(tmp_path / "plan.xlsx")
    cells = build_network(own("sites", tmp_path / "plan.xlsx")).cells
    assert (*cells.azimuth_deg, *cells.height_m) == pytest.approx((60, 15.24))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon,az|139.7,35.6,0", "line 2.*swapped"),
        ("lat,lon,az|77.5,13,0|13,77.5,0|13,77.51,0", "line 2.*swapped"),
        ("lat,lon,az|13,77.5,0|0,0,0", "line 3.*placeholder"),
        ("x,y,az|500000,5000000,0|500100,5000000,0|0,0,0", "line 4.*zero"),
        ("lat,lon,az|13,77.5,0|13,,0", "line 3.*no longitude"),
        ("lat,lon,pci|13,77.5,0", "no column for the azimuth"),
        ("x,y,az|77.5,13,0|77.51,13,0", "if degrees"),
        ("x,y,az,height|0,0,0,920", "2 to 150"),
        ("x,y,az,tilt|0,0,0,60", "tenths"),
        ("x,y,az,azimuth|0,0,0,60", "keep only one"),
    ],
)
def test_bad_sheets(plan, text, cause):
    with pytest.raises(InputError, match=cause):
        plan(text)


@pytest.mark.parametrize(("name", "cells", "sites"), [("d_site_plan", 15, 5), ("d_maveric_topology", 6, 2)])
def test_real_sheets(shared, name, cells, sites):
    network = build_network(own("sites", shared / "samples" / f"{name}.csv", **{"network.ues": 600}))
    assert (len(network.cells), len(set(network.cells.site))) == (cells, sites)
    assert network.ues_per_cell.min() > 0


@given(st.sets(st.tuples(st.integers(0, 9), st.integers(0, 9)), min_size=1), st.sampled_from([6.0, 200.0, 9000.0]))
def test_ues_are_near_a_site_and_clear_of_all(points, step_m):
    sites_m, scenario = step_m * np.array(sorted(points)), netsim.load_scenario("three-cell")
    ues = drop_served(
        scenario.network,
        scenario.radio.model,
        sites_m,
        sector_cells(sites_m, 10),
        np.full(90, 20.0),
        np.random.default_rng(0),
    )
    nearest_m = np.hypot(ues.x_m - sites_m[:, :1], ues.y_m - sites_m[:, 1:]).min(axis=0)
    assert (nearest_m >= 10 + 20 * ues.indoor).all()
    assert nearest_m.max() <= 500 / 3**0.5


def test_cells_csv_reads_back(tmp_path):
    first = netsim.survey("uneven")
    first.save(tmp_path, report=False)
    again = netsim.survey(netsim.load_scenario("uneven", {"network.sites": str(tmp_path / "cells.csv")}))
    pd.testing.assert_frame_equal(again.ues, first.ues)
    loss_db = first.ues.groupby("cell")["coupling_loss_db"].median()
    assert loss_db[:12].min() > loss_db[12:].max() + 10


def test_gains_round_trip(tmp_path):
    first = netsim.load_scenario("paper", {"network.ues": 300, "objective.scoring_snapshots": 16})
    netsim.survey(first).save(tmp_path, report=False)
    again = netsim.load_scenario(first, {"network.gains": str(tmp_path / "gains.npz")})
    surfaces = [netsim.sweep(each).surface for each in (first, again)]
    # In mW, since a level in dBm passes through 0, where a relative tolerance means nothing.
    np.testing.assert_allclose(*(10 ** (each.pop("tx_power_dbm") / 10) for each in surfaces), rtol=1e-4)
    pd.testing.assert_frame_equal(*surfaces, rtol=1e-4)
    runs = [netsim.run(each, periods=4) for each in (first, again)]
    pd.testing.assert_frame_equal(runs[0].periods, runs[1].periods, rtol=1e-4)
    assert "Gains from gains.npz" in (runs[1].save(tmp_path / "run") / "report.html").read_text()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_gains_without_beams_or_some_links(tmp_path):
    gain_db = np.array([[-80, -np.inf, -np.inf], [-np.inf, -90, -np.inf]])
    np.save(tmp_path / "g.npy", gain_db)
    scenario = own("gains", tmp_path / "g.npy")
    folder = netsim.survey(scenario).save(tmp_path / "n")
    assert pd.read_csv(folder / "ues.csv").to_numpy().tolist() == [[0, 0, 0, 80, 0], [1, 1, 0, 90, 1]]
    np.testing.assert_allclose(np.load(folder / "gains.npz")["gain_db"][..., 0], gain_db, atol=1e-4)
    # No interference, so the best P0 is the highest that affords all 100 PRBs: 2 dBm, or 22 dBm over 18 MHz.
    snr = 10 ** ((22 - np.array([80, 90]) + 174 - 5) / 10) / 18e6
    expected_bps = np.prod(18e6 * np.log2(1 + snr)) ** 0.5
    assert netsim.sweep(scenario).summary()["rate_bps"] == pytest.approx(expected_bps, rel=1e-3)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"gain_db": [[-80, -90], [-80, np.nan]]}, "UE 1 .*NaN"),
        ({"gain_db": [[80, 90]]}, "negate losses"),
        ({"gain_db": [[-np.inf]]}, "no link"),
        ({"gain_db": [[None]]}, "pickled"),
        ({"gain_db": [-80]}, "shape"),
        ({"gain_db": np.zeros((0, 3))}, "shape"),
        ({"loss": [[-80]]}, "no array gain_db, but loss"),
    ],
)
def test_bad_gains(tmp_path, arrays, cause):
    np.savez(tmp_path / "g.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        build_network(own("gains", tmp_path / "g.npz"))


def test_bad_gain_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.npz", "w") as archive, archive.open("gain_db.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "<f4", "fortran_order": False, "shape": (10**6, 999, 9)})
    (tmp_path / "cut.npz").write_bytes((tmp_path / "big.npz").read_bytes()[:50])
    (tmp_path / "text.npz").write_text("ue,cell,gain\n")
    for name, cause in {"big": "over the limit", "cut": "not a whole", "text": "not a whole", "no": "cannot"}.items():
        with pytest.raises(InputError, match=cause):
            build_network(own("gains", tmp_path / f"{name}.npz"))
    with pytest.raises(InputError, match="only one"):
        build_network(own("gains", "a.npz", **{"network.sites": "a.csv"}))


def test_a_table_past_the_limit_is_left_out(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("netsim.radio.network.MAX_TABLE_BYTES", 1000)
    netsim.survey("three-cell").save(tmp_path)
    assert not (tmp_path / "gains.npz").exists()
    assert (len(pd.read_csv(tmp_path / "ues.csv")), len(pd.read_csv(tmp_path / "cells.csv"))) == (90, 3)
    assert "gains.npz is left out" in (tmp_path / "report.html").read_text()
    assert "gains.npz is left out" in caplog.text


@pytest.mark.parametrize("controller", ["bo", "safe-bo"])
@pytest.mark.parametrize("source", ["network.sites=n/cells.csv", "network.gains=n/gains.npz"])
@pytest.mark.slow
def test_a_sweep_is_a_prior_for_a_live_study(cli, source, controller):
    cli("network", "uneven", "--set", "network.ues=240", "--out", "n", "--no-report")
    cli("sweep", "--set", source, "--snapshots", 8, "--out", "s", "--no-report")
    surface = pd.read_csv("s/surface.csv").set_index(["alpha", "p0_dbm"])
    cli("son", "init", "study", "--controller", controller, "--prior", "s/surface.csv")
    scores = []
    for _ in range(6):
        setting = json.loads(cli("son", "suggest", "study", "--json"))["setting"]
        row = surface.loc[setting["alpha"], setting["p0_dbm"]]
        cli("son", "observe", "study", "--value", row["rate_bps"])
        scores.append(row["score"])
    assert max(scores) > max(scores[0], 0.95)


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("MT,ET,FeedLen", ("2,4,9", "3,2,9", "1,6,9")),
        ("tilt,tilt_mekanik,tilt_elektrik", ("6,2,4", "5,3,2", "7,1,6")),
        ("Tilt mécanique,Tilt électrique", ("2,4", "3,2", "1,6")),
        ("tilt,M-Tilt,E-Tilt", ("6,2,", "5,,2", "7,1,6")),
        ("Total Tilt,M-Tilt", ("6,2", "5,3", "7,1")),
        ("E-Tilt,tilt_total", ("4,6", "2,5", "6,7")),
        ("Tilt,Mech tilt,Tilt L1800", ("6,2,4", "5,3,2", "7,1,6")),
        ("Tilt,Tilt bracket,RET", ("6,2,4", "5,3,2", "7,1,6")),
    ],
)
def test_each_part_of_the_tilt_counts_once(plan, caplog, names, rows):
    cells = plan(f"x,y,Azim,{names}|" + "|".join(f"0,0,{30 + 120 * at},{row}" for at, row in enumerate(rows))).cells
    assert (cells.tilt_deg.tolist(), cells.mechanical_tilt_deg.tolist()) == ([4, 2, 6], [2, 3, 1])
    assert not [each for each in caplog.records if each.levelname == "WARNING"]


def test_an_elevation_angle_counts_upwards(plan, caplog):
    text = "x,y,SITE_ELEV,TX_ANT_HT,TX_ANT_AZIM,TX_ANT_ELEV_ANGLE|0,0,70,38,5,-3|0,0,70,38,125,-5|0,0,70,38,245,-9"
    cells = plan(text).cells
    assert (cells.tilt_deg.tolist(), cells.height_m.tolist()) == ([3, 5, 9], [38] * 3)
    assert "'TX_ANT_ELEV_ANGLE' was read as a downtilt with its sign turned" in caplog.text
    key = "files.columns.electrical_tilt"
    assert plan(text, **{key: "TX_ANT_ELEV_ANGLE"}).cells.tilt_deg.tolist() == [-3, -5, -9]
    assert f"set {key}=-TX_ANT_ELEV_ANGLE" in caplog.text
    assert plan(text, **{key: "-TX_ANT_ELEV_ANGLE"}).cells.tilt_deg.tolist() == [3, 5, 9]


def test_a_plan_without_a_tilt_lists_the_numbers_not_used(plan, caplog):
    plan("x,y,azimuth,Owner,Kallistus,Feeder|0,0,0,Acme,4,12")
    assert "no tilt was found" in caplog.text
    assert "not used are 'Kallistus', 'Feeder';" in caplog.text


@pytest.mark.parametrize("name", ["", "-", "N/A"])
def test_a_nameless_sector_between_two_others_is_no_average(plan, name):
    cells = plan(f"Cell name,x,y,azimuth,height|A1,5,5,0,20|{name},5,5,120,25|A3,5,5,240,30").cells
    assert cells.height_m.tolist() == [20, 25, 30]


@pytest.mark.parametrize(
    ("tilts", "key_deg", "expected", "warning"),
    [
        (("4", "6"), 9, [4, 6], "antenna.tilt_deg = 9 has no effect on 2 of 2 cells"),
        (("4", ""), 9, [4, 9], "antenna.tilt_deg = 9 has no effect on 1 of 2 cells"),
        (("", ""), 9, [9, 9], ""),
        (("4", "6"), 0, [4, 6], ""),
    ],
)
@pytest.mark.parametrize("column", ["e-tilt", "tilt", "total tilt"])
def test_a_tilt_that_the_plan_overrides_is_named(plan, caplog, column, tilts, key_deg, expected, warning):
    network = plan(f"x,y,azimuth,{column}|0,0,0,{tilts[0]}|0,0,90,{tilts[1]}", **{"antenna.tilt_deg": key_deg})
    assert network.cells.tilt_deg.tolist() == expected
    assert warning in caplog.text
    assert ("has no effect" in caplog.text) == bool(warning)

import io
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim.common.errors import InputError
from netsim.radio.imported import import_network
from netsim.radio.sites import read_sites
from netsim.scenario.schema import Files
from netsim.tasks.recorded import read_recorded

PER_CENT = "alpha,p0_dbm,prb_use,success\n80%,-80,45%,99%\n100%,-80,60%,85%\n"


def as_workbook(path):
    book = openpyxl.Workbook()
    for row in (["alpha", "p0_dbm", "prb_use", "success"], [0.8, -80, 0.45, 0.99], [1, -80, 0.6, 0.85]):
        book.active.append(row)
    for cell in ("A2", "A3", "C2", "C3", "D2", "D3"):
        book.active[cell].number_format = "0%"
    book.save(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda path: path.write_text(PER_CENT),
        lambda path: path.write_text("alpha,p0_dbm,prb_use,success\n,dBm,%,%\n0.8,-80,45,99\n1,-80,60,85\n"),
        as_workbook,
    ],
)
def test_per_cent_stays_as_written_unless_the_quantity_is_a_share(tmp_path, save):
    save(tmp_path / "t")
    table = read_recorded(tmp_path / "t", Files(), signals=["prb_use"])
    assert table.readings.tolist() == [99, 85]
    assert (table.space.points[:, 0].tolist(), table.signals["prb_use"].tolist()) == ([0.8, 1], [0.45, 0.6])


def test_rows_left_out_are_counted(tmp_path, caplog):
    (tmp_path / "t").write_text("x,y\n1,10\n2,\n3,30\n4,NIL\nGrand total,40\n")
    assert read_recorded(tmp_path / "t", Files()).readings.tolist() == [10, 30]
    assert "left out 2 rows with no value in 'y' (from line 3 on)" in caplog.text
    assert "(line 6)" in caplog.text


def test_a_stated_encoding(tmp_path):
    (tmp_path / "t").write_bytes("наклон,y\n1,10\n".encode("koi8-r"))
    assert read_recorded(tmp_path / "t", Files(encoding="koi8-r")).space.names == ("наклон",)


def gains(save):
    save(stream := io.BytesIO(), -np.arange(90.0, 98).reshape(4, 2))
    return stream.getvalue()


def recorded_values(path):
    return read_recorded(path, Files()).means


def plan_values(path):
    return read_sites(path, Files(), 25, 0)[1].x_m


def gain_values(path):
    return import_network(path).coupling_loss_db


SCRAPS = st.binary(max_size=6) | st.text('\n ,;"%-.0189eM()', max_size=6).map(str.encode)


@pytest.mark.parametrize(
    ("values", "data"),
    [
        (recorded_values, PER_CENT.encode()),
        (plan_values, b"Lat,Lon,Azimuth,Height,Tilt,Type\n48.2,11.5,0,25,4,Macro\n48.21,11.5,120,72 ft,2,Macro\n"),
        pytest.param(gain_values, gains(np.save), id="npy"),
        pytest.param(gain_values, gains(lambda file, array: np.savez_compressed(file, gain_db=array)), id="npz"),
    ],
)
@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 999), st.integers(0, 8), SCRAPS), max_size=3))
def test_any_bytes_give_finite_values_or_a_clear_error(tmp_path_factory, values, data, edits):
    for place, size, scrap in edits:
        at = place % len(data)
        data = data[:at] + scrap + data[at + size :]
    (path := tmp_path_factory.getbasetemp() / "any").write_bytes(data)
    with suppress(InputError if edits else ()):
        assert np.isfinite(values(path)).all()

"""The NETCONF connector's options and encodings, which need no server."""

import sys
import traceback
from xml.etree.ElementTree import fromstring

import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim import InputError
from netsim.oss.connectors import open_connector
from netsim.oss.netconf import NetconfConnector
from netsim.oss.yang import Cell, CellModel

PATHS = {"cell_path": "{http://example.com/ran}cells/cell[id]", "p0_path": "power/p0", "alpha_path": "power/alpha"}
LOGIN = {"host": "127.0.0.1", "username": "son", "password_env": "THE_SECRET", "preset": "ocudu"}
LOGIN["host_key"] = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI" + "A" * 43
SECRET = "correct horse"


@pytest.mark.parametrize(
    ("encoding", "text", "alpha"),
    [
        ("tenths", "7", 0.7),
        ("index", "7", 1.0),
        ("percent", "80", 0.8),
        ("decimal", "0.80", 0.8),
        ("al0,al04,al05,al06,al07,al08,al09,al1", "al04", 0.4),
    ],
)
def test_alpha_is_decoded_by_the_option_and_never_by_its_value(encoding, text, alpha):
    model = CellModel(**PATHS, alpha_encoding=encoding, p0_unit_db=2)
    cell = f"<cell><id>A</id><power><p0>-40</p0><alpha>{text}</alpha></power></cell>"
    data = f'<data><cells xmlns="http://example.com/ran">{cell}</cells></data>'
    assert model.cells(fromstring(data)) == {"A": Cell(("A",), alpha, -80)}
    with pytest.raises(InputError, match="has alpha '11'"):
        model.cells(fromstring(data.replace(f">{text}<", ">11<")))


@given(st.text("a<>&'\"/ é", min_size=1), st.sampled_from([0, 0.4, 0.7, 1]), st.integers(-202, 24))
def test_an_edit_reads_back_whatever_the_cells_name(name, alpha, p0_dbm):
    model, cell = CellModel(**PATHS, alpha_encoding="index"), Cell((name,), alpha, p0_dbm)
    assert model.cells(fromstring(model.edit([cell]))) == {name: cell}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"host": ""}, "needs the option host"),
        ({"host": f"son:{SECRET}@127.0.0.1"}, "an address alone"),
        ({"host_key": None}, "either the option host_key or known_hosts"),
        ({"host_key": "ssh-ed25519 AAAA"}, "public key with its type"),
        ({"host_key": None, "known_hosts": "missing"}, "cannot read missing"),
        ({"password_env": None}, "one of the options key_file"),
        ({"password_env": SECRET}, "must name an environment variable"),
        ({"password_env": None, "password_file": SECRET}, "must name a readable text file"),
        ({"key_file": SECRET}, "must name a private key"),
        ({"counters": "missing"}, "there is no folder"),
        ({"port": 0}, "1 to 65535"),
        ({"timeout_s": float("nan")}, "above 0"),
        ({"confirm_s": 30}, "twice timeout_s"),
        ({"preset": "okudu"}, "did you mean ocudu"),
        ({"preset": None}, "cell_path and p0_path"),
        ({"cell_path": "cells/cell[id]"}, "cell_path cannot be read"),
        ({"cell_path": "{urn:x}cells/cell"}, "its key"),
        ({"alpha_path": "alpha"}, "alpha_encoding must be"),
        ({"cell_name": "<Cell>"}, "<NRCellDU>"),
    ],
)
def test_a_bad_option_is_named_before_any_connection_and_no_secret_is_quoted(options, cause, monkeypatch):
    monkeypatch.setenv("THE_SECRET", SECRET)
    with pytest.raises(InputError, match=cause) as refusal:
        NetconfConnector(**LOGIN | options).check()
    assert SECRET not in "".join(traceback.format_exception(refusal.value))


def test_without_ncclient_the_hint_names_the_extra(monkeypatch):
    monkeypatch.setenv("THE_SECRET", SECRET)
    monkeypatch.setitem(sys.modules, "ncclient", None)
    with pytest.raises(InputError, match=r"pip install 'olpc-netsim\[netconf\]'$"):
        NetconfConnector(**LOGIN)


def test_a_counter_file_comes_until_it_is_booked_for_that_server(tmp_path, monkeypatch):
    monkeypatch.setenv("THE_SECRET", SECRET)
    (file := tmp_path / "a.csv").write_text("counters")
    options = LOGIN | {"counters": str(tmp_path), "quiet_s": "0"}
    connector = open_connector("netconf", options)
    assert connector.collect() == connector.collect() == [file]
    connector.booked([file])
    assert open_connector("netconf", options).collect() == []
    assert open_connector("netconf", options | {"port": 831}).collect() == [file]
    with pytest.raises(InputError, match="needs the option counters"):
        open_connector("netconf", LOGIN).collect()

"""The NETCONF connector against a real server."""

import logging
import signal
import traceback
from contextlib import closing

import pandas as pd
import pytest
from ncclient.manager import Manager
from netconf_serving import BASE, DEMO_OPTIONS, demo_cells, demo_settings, netconf_server, new_key, plain_client

from netsim import InputError
from netsim.oss.netconf import NetconfConnector

pytestmark = pytest.mark.slow
START = [("A", 1.0, -100), ("B", 0.8, -80), ("C", 0.7, -70)]
NEW = [("A", 0.8, -90), ("B", 0.9, -84)]


def table(rows):
    return pd.DataFrame(rows, columns=["cell", "alpha", "p0_dbm"])


def rows(connector):
    return list(connector.read().itertuples(index=False, name=None))


def connect(server, **options):
    return closing(NetconfConnector(**server.login | DEMO_OPTIONS | options))


def stored(server, store="running"):
    with plain_client(server) as client:
        return demo_settings(client, store)


@pytest.fixture
def server(request):
    with netconf_server(demo_cells(START), target=getattr(request, "param", "candidate")) as started:
        yield started


@pytest.fixture
def calls(monkeypatch):
    """The operations that are sent, in order."""
    sent, execute = [], Manager.execute

    def noted(self, operation, *arguments, **keywords):
        sent.append(operation.__name__ + " confirmed" * bool(keywords.get("confirmed")))
        return execute(self, operation, *arguments, **keywords)

    monkeypatch.setattr(Manager, "execute", noted)
    return sent


either_store = pytest.mark.parametrize("server", ["candidate", "running"], indirect=True)


@pytest.mark.parametrize(
    ("server", "steps"),
    [("candidate", ["Commit confirmed", "GetConfig", "Commit"]), ("running", ["GetConfig"])],
    indirect=["server"],
)
def test_a_change_is_read_back_before_it_is_confirmed_and_outlasts_the_session(server, steps, calls):
    with connect(server) as connector:
        assert rows(connector) == START
        calls.clear()
        connector.write(table(NEW))
        assert calls == ["Lock", "GetConfig", "EditConfig", *steps, "Unlock"]
        calls.clear()
        connector.write(table(NEW))
        assert "EditConfig" not in calls
    assert stored(server) == [*NEW, START[2]]


@either_store
def test_a_refused_value_changes_no_cell_and_the_next_write_works(server):
    with connect(server) as connector:
        with pytest.raises(InputError, match="refused: invalid-value"):
            connector.write(table([NEW[0], ("B", 0.8, 10)]))
        assert stored(server) == START
        connector.write(table(NEW[1:]))
    assert stored(server) == [START[0], NEW[1], START[2]]


@either_store
def test_a_mistyped_cell_is_never_created(server, monkeypatch):
    with connect(server) as connector:
        with pytest.raises(InputError, match="no cell is called 'AA'; did you mean A"):
            connector.write(table([NEW[1], ("AA", 0.8, -90)]))
        # The server refuses it too, as it would a cell that was deleted a moment ago.
        monkeypatch.setattr("netsim.oss.netconf._known", lambda name, cells: cells[name]._replace(keys=("AA",)))
        with pytest.raises(InputError, match="data-missing"):
            connector.write(table(NEW[:1]))
    assert stored(server) == START


def test_a_candidate_that_another_has_locked_or_edited_is_left_alone(server):
    theirs = ("C", 0.4, -50)
    with connect(server) as connector, plain_client(server) as other:
        with other.locked("candidate"), pytest.raises(InputError, match="is locked"):
            connector.write(table(NEW))
        other.edit_config(f'<config xmlns="{BASE}">{demo_cells([theirs])}</config>')
        with pytest.raises(InputError, match="someone else's edits"):
            connector.write(table(NEW))
        assert (demo_settings(other), demo_settings(other, "candidate")[2]) == (START, theirs)
        other.discard_changes()
        connector.write(table(NEW))
        assert demo_settings(other)[:2] == NEW


@pytest.mark.parametrize(
    ("server", "lacks"),
    [("candidate", None), ("candidate", "confirmed-commit"), ("running", None)],
    indirect=["server"],
)
def test_a_change_that_shows_only_in_part_is_undone(server, lacks, monkeypatch):
    with connect(server) as connector:
        connector.read()
        offered, edit = connector._manager.server_capabilities, connector._model.edit
        for capability in [each for each in offered if lacks and lacks in each]:
            offered.remove(capability)
        monkeypatch.setattr(connector._model, "edit", lambda cells: edit(cells[:1]))
        with pytest.raises(InputError, match="does not show it in 1 of 2 cells, such as 'B'"):
            connector.write(table(NEW))
        assert stored(server) == START
        connector.write(table([("C", 0.4, -50)]))
    assert stored(server) == [*START[:2], ("C", 0.4, -50)]


def test_a_connection_lost_before_the_confirmation_undoes_the_change(server, monkeypatch):
    with connect(server) as connector:

        def lose(cells):
            assert stored(server)[:2] == NEW
            connector._manager._session.close()
            return []

        monkeypatch.setattr(connector, "_differing", lose)
        with pytest.raises(InputError, match="failed"):
            connector.write(table(NEW))
        assert rows(connector) == START


def test_a_silent_server_times_out_and_is_reached_again(server):
    with connect(server, timeout_s=3) as connector:
        connector.read()
        server.netconfd.send_signal(signal.SIGSTOP)
        with pytest.raises(InputError, match="no answer within 3 s"):
            connector.read()
        with pytest.raises(InputError, match="timed out"):
            connector.read()
        server.netconfd.send_signal(signal.SIGCONT)
        assert rows(connector) == START


@pytest.mark.parametrize("kind", ["ed25519", "rsa", "ecdsa"])
def test_only_the_known_host_key_is_accepted(kind, tmp_path):
    known, wrong = tmp_path / "known_hosts", new_key(tmp_path / "wrong", kind)
    with netconf_server(demo_cells(START), host_key_kind=kind) as server:
        name, from_file = "[{host}]:{port}".format(**server.login), {"host_key": None, "known_hosts": known}
        known.write_text(f"{name} {wrong}\n")
        for options in ({"host_key": wrong}, from_file):
            with connect(server, **options) as connector, pytest.raises(InputError, match="not the known one"):
                connector.write(table(NEW))
        assert "Accepted" not in (server.folder / "sshd.log").read_text()
        known.write_text(f"another.example {server.login['host_key']}\n")
        with pytest.raises(InputError, match="has no host key for"):
            connect(server, **from_file)
        known.write_text(f"{name} {server.login['host_key']}\n")
        for options in ({}, from_file):
            with connect(server, **options) as connector:
                assert rows(connector) == START


def test_secrets_open_a_key_and_show_in_no_log_or_error(server, tmp_path, monkeypatch, caplog):
    secret, key = "correct horse", tmp_path / "key"
    public = new_key(key, passphrase=secret)
    monkeypatch.setenv("THE_SECRET", secret)
    (tmp_path / "secret").write_text(secret + "\n")
    caplog.set_level(logging.DEBUG)
    for options in (
        {"key_file": key, "passphrase_env": "THE_SECRET"},
        {"key_file": None, "password_env": "THE_SECRET"},
    ):
        with connect(server, **options) as connector, pytest.raises(InputError, match="refused the login") as refusal:
            connector.read()
        assert secret not in "".join(traceback.format_exception(refusal.value)) + repr(vars(connector))
    (server.folder / "authorized").write_text(public)
    with connect(server, key_file=key, passphrase_file=tmp_path / "secret") as connector:
        assert rows(connector) == START
    assert caplog.text
    assert secret not in caplog.text


def test_the_ocudu_preset_tunes_p0_alone_and_reads_a_default():
    """The modules have the names, the nesting and the namespaces of OCUDU's, and nothing else of them."""
    key, gpp = "key id; leaf id { type string; }", "urn:3gpp:sa5:_3gpp-"
    spaces = [f"{gpp}common-managed-element", f"{gpp}nr-nrm-gnbdufunction", f"{gpp}nr-nrm-nrcelldu"]
    spaces.append("urn:ocudu-nrcelldu-extension:1.0")
    bodies = [
        f"list ManagedElement {{ {key} }}",
        f"augment /m0:ManagedElement {{ list GNBDUFunction {{ {key} }} }}",
        f"augment /m0:ManagedElement/m1:GNBDUFunction {{ list NRCellDU {{ {key} container attributes; }} }}",
        "augment /m0:ManagedElement/m1:GNBDUFunction/m2:NRCellDU/m2:attributes { container ocudu_nrcelldu_extensions {"
        "container ocudu_nrcelldu_pusch_extensions { leaf p0_nominal_with_grant { type int16; default -76; } } } }",
    ]
    imports = [f"import m{n} {{ prefix m{n}; }}" for n in range(3)]
    modules = [
        f'module m{n} {{ namespace "{spaces[n]}"; prefix m{n}; {" ".join(imports[:n])} revision 2026-01-01; {body} }}'
        for n, body in enumerate(bodies)
    ]
    unset = f'<ocudu_nrcelldu_extensions xmlns="{spaces[3]}"><ocudu_nrcelldu_pusch_extensions/>'
    unset = f"<attributes>{unset}</ocudu_nrcelldu_extensions></attributes>"
    cells = "".join(f'<NRCellDU xmlns="{spaces[2]}"><id>{cell}</id>{unset}</NRCellDU>' for cell in "12")
    units = "".join(f'<GNBDUFunction xmlns="{spaces[1]}"><id>{du}</id>{cells}</GNBDUFunction>' for du in "ab")
    with netconf_server(f'<ManagedElement xmlns="{spaces[0]}"><id>ran</id>{units}</ManagedElement>', modules) as server:
        with closing(NetconfConnector(**server.login, preset="ocudu")) as connector:
            with pytest.raises(InputError, match="two cells called '1'; set the option cell_name"):
                connector.read()
            assert connector._manager is None
        with closing(NetconfConnector(**server.login, preset="ocudu", cell_name="<GNBDUFunction>-<NRCellDU>")) as du:
            du.write(table([("b-1", None, -90), ("b-2", None, -92)]))
            for row, cause in ((("a-1", None, -91), "steps of 2"), (("a-1", 0.8, -90), "has no alpha")):
                with pytest.raises(InputError, match=cause):
                    du.write(table([row]))
            found = du.read().set_index("cell")
    assert found.p0_dbm.to_dict() == {"a-1": -76, "a-2": -76, "b-1": -90, "b-2": -92}
    assert found.alpha.isna().all()

"""Debian's netconfd behind its own sshd, on a free port of the loopback interface."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

HOST = "127.0.0.1"
BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
DEMO = """module demo {
  namespace "urn:example:demo"; prefix d; revision 2026-01-01;
  container cells { list cell { key id;
    leaf id { type string; }
    leaf p0 { type int16 { range "-202..0"; } }
    leaf alpha { type uint8 { range "0 | 4..10"; } }
} } }"""
DEMO_OPTIONS = {
    "cell_path": "{urn:example:demo}cells/cell[id]",
    "p0_path": "p0",
    "alpha_path": "alpha",
    "alpha_encoding": "tenths",
}


def demo_cells(rows):
    cell = "<cell><id>{}</id><p0>{:.0f}</p0><alpha>{:.0f}</alpha></cell>"
    cells = "".join(cell.format(name, p0_dbm, 10 * alpha) for name, alpha, p0_dbm in rows)
    return f'<cells xmlns="urn:example:demo">{cells}</cells>'


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {name}: install netconfd and openssh-server")
    return found


def new_key(path, kind="ed25519", passphrase=""):
    """Returns the public key."""
    subprocess.run([program("ssh-keygen"), "-q", "-t", kind, "-N", passphrase, "-f", path], check=True)
    return Path(f"{path}.pub").read_text().strip()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


@contextmanager
def running(command, log, is_ready):
    with log.open("w") as out:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=out, cwd=log.parent)
    try:
        deadline = time.monotonic() + 30
        while not is_ready():
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def netconf_server(data, modules=(DEMO,), target="candidate", host_key_kind="ed25519"):
    """Yields its `login` options, its `folder` and the `netconfd` process."""
    netconfd, sshd, subsystem = map(program, ("netconfd", "sshd", "netconf-subsystem"))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # a socket's path must be short
        with socket.socket() as free:
            free.bind((HOST, 0))
            port = free.getsockname()[1]
        host_key, user, ncx = new_key(folder / "host", host_key_kind), getpass.getuser(), folder / "ncx.sock"
        (folder / "authorized").write_text(new_key(folder / "client") + "\n")
        (folder / "start.xml").write_text(f'<config xmlns="{BASE}">{data}</config>')
        (folder / "sshd_config").write_text(
            f"ListenAddress {HOST}\nPort {port}\nHostKey {folder}/host\nPidFile none\nStrictModes no\nUsePAM no\n"
            f"AuthorizedKeysFile {folder}/authorized\nPasswordAuthentication no\nKbdInteractiveAuthentication no\n"
            f"DisableForwarding yes\nSubsystem netconf {subsystem} --ncxserver-sockname={port}@{ncx}\n"
        )
        command = [netconfd, f"--startup={folder}/start.xml", f"--target={target}", f"--superuser={user}"]
        command += [f"--port={port}", f"--ncxserver-sockname={ncx}", f"--modpath={folder}:/usr/share/yuma/modules"]
        for text in modules:
            (path := folder / f"{text.split()[1]}.yang").write_text(text)
            command.append(f"--module={path}")
        if os.geteuid() == 0:
            Path("/run/sshd").mkdir(exist_ok=True)  # as root, sshd wants this empty folder for its children
        server = stack.enter_context(running(["env", f"HOME={folder}", *command], folder / "netconfd.log", ncx.exists))
        sshd_command = [sshd, "-D", "-e", "-f", folder / "sshd_config"]
        stack.enter_context(running(sshd_command, folder / "sshd.log", lambda: listens(port)))
        login = {"host": HOST, "port": port, "username": user, "host_key": host_key, "key_file": folder / "client"}
        yield SimpleNamespace(login=login, folder=folder, netconfd=server)


def plain_client(server):
    """Another user of the server, who shares no code with the connector."""
    from ncclient import manager

    login = server.login
    keys = {"key_filename": str(login["key_file"]), "hostkey_b64": login["host_key"].split()[1]}
    return manager.connect(
        host=HOST, port=login["port"], username=login["username"], allow_agent=False, look_for_keys=False, **keys
    )


def demo_settings(client, store="running"):
    data = client.get_config(store, filter=("subtree", '<cells xmlns="urn:example:demo"/>')).data_ele
    leaves = ([cell.findtext(f"{{*}}{leaf}") for leaf in ("id", "alpha", "p0")] for cell in data.iter("{*}cell"))
    return [(name, int(alpha) / 10, int(p0)) for name, alpha, p0 in leaves]

from pathlib import Path

import pytest

from netsim.common.errors import InputError
from netsim.oss.connectors import open_connector, stored_form

OWN = """
from pathlib import Path

class Own:
    def __init__(self, folder: Path, port: int = 830, password_env: str = ""):
        self.port = port
    def read(self): ...
    def write(self, changes): ...
    def collect(self): ...

class Half:
    def read(self): ...
"""


@pytest.fixture(autouse=True)
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(OWN)


def test_a_users_connector_gets_typed_options():
    assert open_connector("own.py:Own", {"folder": "a", "port": "22", "password_env": "OSS"}).port == 22


def test_an_entry_point_names_a_connector(monkeypatch, tmp_path):
    (info := tmp_path / "own-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: own\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[netsim.connectors]\nmine = own_connector:Own\n")
    Path("own_connector.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)
    assert open_connector("mine", {"folder": "a"}).port == 830


def test_what_is_stored_works_from_another_folder():
    name, options = stored_form("own.py:Own", {"folder": "a"})
    assert (name, options) == (f"{Path.cwd() / 'own.py'}:Own", {"folder": str(Path.cwd() / "a")})


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("foldr", {}, "did you mean 'folder'"),
        ("own.py:Ow", {}, "did you mean 'Own'"),
        ("own.py:Half", {}, "read, write, collect"),
        ("none.py:Own", {}, "cannot load"),
        ("own.py:Own", {}, "'folder' is required"),
        ("own.py:Own", {"folder": "a", "prt": 1}, "did you mean 'port'"),
    ],
)
def test_a_wrong_name_or_option_is_explained(name, options, cause):
    with pytest.raises(InputError, match=cause):
        open_connector(name, options)


@pytest.mark.parametrize(
    "options",
    [{"password": "hush"}, {"apiKey": "hush"}, {"headers": {"X-Token": "hush"}}, {"port": "sftp://me:hush@oss/"}],
)
def test_a_secret_is_refused_and_not_repeated(options):
    with pytest.raises(InputError, match="looks like a secret") as error:
        open_connector("own.py:Own", options)
    assert "hush" not in str(error.value)

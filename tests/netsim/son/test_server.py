"""The real command on a loopback socket."""

import base64
import gzip
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from http.client import HTTPConnection
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

import netsim

pytest.importorskip("fastapi")
pytest.importorskip("uvicorn")

TOKEN = "a-token-for-the-tests"
FILE = {"Content-Type": "application/octet-stream"}
CSV = b"cell,rate,users\nA,100,2\nB,400,4\nC,NIL,3\n"


class Served:
    def __init__(self, path, port):
        self.path, self.port, self.url = path, port, f"http://127.0.0.1:{port}"

    def call(self, method, target, body=None, headers=()):
        headers = dict(headers)
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content-Type": "application/json"} | headers
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, target, body, headers)
            response = connection.getresponse()
            is_json = response.getheader("Content-Type") == "application/json"
            return response.status, json.load(response) if is_json else response.read().decode()


@contextmanager
def serving(folder, **variables):
    path = netsim.Study.create(folder / "city.study").path
    shutil.copy(path, folder / "fresh")
    command = [sys.executable, "-m", "netsim", "son", "serve", path, "--port", "0", "--max-upload-mb", "1"]
    environment = {name: value for name, value in os.environ.items() if name != "NETSIM_TOKEN"} | variables
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            line = process.stderr.readline()
            address = re.search(r"http://127\.0\.0\.1:(\d+)/", line)
            assert address, line + process.stderr.read()
            yield Served(path, int(address[1]))
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 0


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as served:
        yield served


@pytest.fixture
def server(running):
    shutil.copy(running.path.with_name("fresh"), running.path)
    return running


def untouched(server):
    return server.path.read_bytes() == server.path.with_name("fresh").read_bytes()


def test_a_day_over_http_is_a_day_in_the_study(server):
    assert server.call("POST", "/suggestion")[1]["setting"] == {"alpha": 0.8, "p0_dbm": -80}
    assert server.call("POST", "/observations", {"value": 8250})[1]["observation"]["number"] == 1
    suggestion = server.call("POST", "/suggestion", {})[1]
    assert (suggestion["period"], suggestion["setting"]) == (2, netsim.Study(server.path).suggest().setting)
    status = server.call("GET", "/status?at=alpha=0.7,p0_dbm=-68")[1]
    assert (status["observations"], status["at"]["setting"]) == (1, {"alpha": 0.7, "p0_dbm": -68})
    paths = server.call("GET", "/openapi.json")[1]["paths"]
    assert set(paths) == {"/", "/counters", "/observations", "/status", "/suggestion"}


def test_retries_count_once_even_at_the_same_time(server):
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(partial(server.call, "POST", "/observations"), [{"value": 5, "key": "monday"}] * 4))
    assert sorted(receipt["repeated"] for _, receipt in answers) == [False, True, True, True]
    assert server.call("POST", "/observations", {"value": 6, "key": "monday"})[0] == 422
    assert netsim.Study(server.path).status().observations == 1


def test_a_file_is_recognised_by_its_content(server):
    record = server.call("POST", "/counters?kpi=rate&name=day.csv&context=load=users", CSV, FILE)[1]["observation"]
    assert (record["value"], record["context"]) == (pytest.approx(200), {"load": 3})
    assert (record["source"]["files"], record["source"]["skipped"]) == (["day.csv"], 1)
    assert server.call("POST", "/counters?kpi=rate", gzip.compress(CSV), FILE)[1]["repeated"]


def test_both_routes_take_signals(server):
    receipt = server.call("POST", "/observations", {"value": 5, "signals": {"prb_use": 0.5, "sinr_db": None}})[1]
    assert receipt["observation"]["signals"] == {"prb_use": 0.5}
    receipt = server.call("POST", "/counters?kpi=rate&signal=prb_use=users/10&signal=sinr_db=7", CSV, FILE)[1]
    assert receipt["observation"]["signals"] == pytest.approx({"prb_use": 0.3, "sinr_db": 7})


def test_rows_of_a_file_can_be_chosen(server):
    receipt = server.call("POST", "/counters?kpi=rate&cell=B&cell_column=cell", CSV, FILE)[1]
    assert receipt["observation"]["value"] == pytest.approx(400)


@pytest.mark.parametrize(
    ("target", "body", "cause"),
    [
        ("/observations", {"value": float("nan")}, "finite"),
        ("/observations", {"value": True}, "value"),
        ("/observations", {"value": 1, "seting": "alpha=1,p0_dbm=-90"}, "seting"),
        ("/observations", {"value": 1, "setting": "alpha=0.3,p0_dbm=-90"}, "alpha"),
        ("/counters?kpi=rat", CSV, "rate"),
        ("/counters?kpi=rate&wieght=users", CSV, "wieght"),
        ("/counters?kpi=rate&name=../day.csv", CSV, "name"),
        ("/counters?kpi=rate&name=day.csv", b"", "day.csv"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(server, target, body, cause):
    code, answer = server.call("POST", target, body)
    assert code == 422
    assert cause in answer["detail"]
    assert untouched(server)


def test_a_study_that_cannot_be_used_is_503(server):
    server.path.unlink()
    assert server.call("POST", "/observations", {"value": 1})[0] == 503


@pytest.mark.parametrize(("target", "limit"), [("/counters?kpi=rate", 10**6), ("/observations", 10**5)])
def test_the_size_limit_holds_with_and_without_a_length(server, target, limit):
    kind = {"Content-Type": "application/json"}
    assert server.call("POST", target, None, kind | {"Content-Length": str(limit + 1)})[0] == 413
    unfinished_chunks = b"%x\r\n%b" % (limit + 1, b" " * (limit + 1))
    assert server.call("POST", target, unfinished_chunks, kind | {"Transfer-Encoding": "chunked"})[0] == 413
    assert untouched(server)


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Origin": "https://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 403),
        ({"Host": "localhost.example", "Origin": "http://localhost.example"}, 403),
        ({"Content-Type": "Text/Plain; charset=utf-8"}, 415),
    ],
)
def test_what_a_foreign_page_would_send_is_refused(server, headers, code):
    assert server.call("POST", "/suggestion", None, headers)[0] == code
    assert server.call("POST", "/observations", {"value": 1}, headers)[0] == code
    assert untouched(server)


def test_only_a_local_name_reads_and_no_get_suggests(server):
    assert server.call("GET", "/status", None, {"Host": "other.example"})[0] == 403
    assert server.call("GET", "/status", None, {"Host": "[::1]:80", "Origin": "http://[::1]:80"})[0] == 200
    assert server.call("GET", "/suggestion")[0] == 405


def test_a_token_guards_every_route(tmp_path):
    password = base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    with serving(tmp_path, NETSIM_TOKEN=TOKEN) as server:
        for wrong in ("", f"Bearer {TOKEN[:-1]}", "Bearer é", "Basic é", TOKEN):
            for method, target in (("GET", "/"), ("GET", "/openapi.json"), ("POST", "/suggestion")):
                assert server.call(method, target, None, {"Authorization": wrong})[0] == 401
        assert untouched(server)
        for right in (f"Bearer {TOKEN}", f"Basic {password}"):
            assert server.call("POST", "/suggestion", None, {"Authorization": right, "Host": "son.example"})[0] == 200


def test_other_addresses_need_a_token_before_anything_is_bound(cli, monkeypatch):
    asked = []

    def no_socket(address, **_):
        asked.append(address)
        raise OSError(0, "not in a test")

    monkeypatch.setattr("socket.create_server", no_socket)
    monkeypatch.delenv("NETSIM_TOKEN", raising=False)
    netsim.Study.create("s", controller="random")
    for host in ("0.0.0.0", "::", "", "son.example"):
        assert "needs a token" in cli("son", "serve", "s", "--host", host, code=2)
    for token, cause in (("\n", "16 to 1000"), (f"{TOKEN}\n", "cannot listen")):
        Path("token").write_text(token)
        assert cause in cli("son", "serve", "s", "--host", "0.0.0.0", "--token-file", "token", code=2)
    assert asked == [("0.0.0.0", 8000)]


def test_without_the_extra_there_is_a_hint(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    assert "olpc-netsim[server]" in cli("son", "serve", "s", code=2)


@pytest.fixture
def browse(tmp_path):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("no Chromium on PATH")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-proxy-server", "--dump-dom"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--virtual-time-budget=5000"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    return lambda url: subprocess.run([program, *flags, url], capture_output=True, text=True, timeout=120).stdout


def test_chromium_shows_the_report_and_users_text_as_text(server, browse):
    for value in (8250, 9100):
        server.call("POST", "/observations", {"value": value})
    netsim.Study(server.path).withdraw(2, "<b>typo</b>")
    page = browse(server.url)
    assert "<h1>Study city.study</h1>" in page
    assert "8250" in page
    assert "&lt;b&gt;typo" in page
    assert page.count("<img") == 2


def test_another_page_in_chromium_reaches_the_server_and_changes_nothing(server, browse, tmp_path):
    (tmp_path / "index.html").write_text(f"""<body><script>
        const post = (path, body) => fetch("{server.url}" + path, {{method: "POST", mode: "no-cors", body}});
        Promise.all([post("/suggestion"), post("/counters?kpi=rate", new Blob([`{CSV.decode()}`]))])
            .then(answers => document.body.textContent = answers.length + " answered");
    </script>""")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page = browse(f"http://127.0.0.1:{other.server_port}/")
        other.shutdown()
    assert "2 answered" in page
    assert untouched(server)

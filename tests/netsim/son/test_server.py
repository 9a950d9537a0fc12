"""The real command on a loopback socket."""

import base64
import csv
import gzip
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
from netsim_serving import FILE, serving, untouched

import netsim

pytest.importorskip("fastapi")
pytest.importorskip("uvicorn")

GETS = ("/", "/openapi.json", "/status", "/history.csv", "/before-after", "/changes.zip")
POSTS = ("/suggestion", "/observations", "/deployments", "/counters", "/contents")
POSTS += ("/observations/1/confirmation", "/observations/1/withdrawal")
POSTS += ("/deployments/cancellation", "/recipe", "/recipe/reset", "/changes")
POSTS += ("/approval", "/pause", "/resumption", "/rollback")
TOKEN = "a-token-for-the-tests"
CSV = b"cell,rate,users\nA,100,2\nB,400,4\nC,NIL,3\n"


def test_a_day_over_http_is_a_day_in_the_study(server):
    assert server.call("POST", "/suggestion")[1]["setting"] == {"alpha": 0.8, "p0_dbm": -80}
    assert server.call("POST", "/observations", {"value": 8250})[1]["observation"]["number"] == 1
    suggestion = server.call("POST", "/suggestion", {})[1]
    assert (suggestion["period"], suggestion["setting"]) == (2, netsim.Study(server.path).suggest().setting)
    status = server.call("GET", "/status?at=alpha=0.7,p0_dbm=-68")[1]
    assert (status["observations"], status["at"]["setting"]) == (1, {"alpha": 0.7, "p0_dbm": -68})
    paths = server.call("GET", "/openapi.json")[1]["paths"]
    manual = (Path(netsim.__file__).parents[1] / "docs/reference/server.md").read_text()
    assert [path for path in paths if f" {path}`" not in manual] == []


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


def test_edges_may_be_given_for_each_histogram(server):
    body = b"cell,users,DRB.UEThpUlDist,L1M.PHR1\nA,3,0;4;0,1;0;3\nB,3,0;4;0,1;0;3\n"
    record = server.call("POST", "/counters?edges=100,400&edges=L1M.PHR1=0,8", body, FILE)[1]["observation"]
    assert (record["value"], record["signals"]) == (pytest.approx(200), {"power_limited_share": pytest.approx(0.25)})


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


@pytest.mark.parametrize(
    ("target", "limit"), [("/counters?kpi=rate", 10**6), ("/contents", 10**6), ("/observations", 10**5)]
)
def test_the_size_limit_holds_with_and_without_a_length(server, target, limit):
    kind = {"Content-Type": "application/json"}
    assert server.call("POST", target, None, kind | {"Content-Length": str(limit + 1)})[0] == 413
    unfinished_chunks = b"%x\r\n%b" % (limit + 1, b" " * (limit + 1))
    assert server.call("POST", target, unfinished_chunks, kind | {"Transfer-Encoding": "chunked"})[0] == 413
    assert untouched(server)


def test_every_json_route_has_the_size_limit(server):
    headers = {"Content-Type": "application/json", "Content-Length": str(10**5 + 1)}
    routes = [route for route, methods in server.call("GET", "/openapi.json")[1]["paths"].items() if "post" in methods]
    assert sorted(POSTS) == sorted(route.replace("{number}", "1") for route in routes)
    assert {server.call("POST", route, None, headers)[0] for route in set(POSTS) - {"/counters", "/contents"}} == {413}


@pytest.mark.parametrize("route", ["/deployments", "/approval", "/changes", "/rollback", "/recipe/reset"])
def test_a_stale_revision_changes_nothing(server, route):
    assert server.call("POST", route, {}, {"Study-Revision": "an-older-one"})[0] == 409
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
    for route in POSTS:
        assert server.call("POST", route, {"value": 1} if route == "/observations" else None, headers)[0] == code
    assert untouched(server)


def test_only_a_local_name_reads_and_no_get_suggests(server):
    assert server.call("GET", "/status", None, {"Host": "other.example"})[0] == 403
    assert server.call("GET", "/status", None, {"Host": "[::1]:80", "Origin": "http://[::1]:80"})[0] == 200
    assert server.call("GET", "/suggestion")[0] == 405


def test_a_token_guards_every_route(tmp_path):
    password = base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    with serving(tmp_path, NETSIM_TOKEN=TOKEN) as server:
        for wrong in ("", f"Bearer {TOKEN[:-1]}", "Bearer é", "Basic é", TOKEN):
            for method, target in [*(("GET", each) for each in GETS), *(("POST", each) for each in POSTS)]:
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


@pytest.mark.parametrize(
    ("kpi", "value"), [("a+b", 3), ("a%2Bb", 3), ("a+%2B+b", 3), ("UL+rate", 7), ("UL+rate+a", 8), ("2+*+UL+rate", 14)]
)
def test_a_plus_in_a_query_is_a_space_only_inside_a_name(server, kpi, value):
    table = b"time,a,b,ab,UL rate\n2026-03-02T10:00+02:00,1,2,50,7\n2026-03-02T08:00+02:00,9,9,9,9\n"
    receipt = server.call("POST", f"/counters?kpi={kpi}&since=2026-03-02T09:00+02:00", table, FILE)[1]
    assert receipt["observation"]["value"] == pytest.approx(value)


def test_every_action_is_safe_to_retry(server):
    for route, body in [
        ("/deployments", {"setting": "alpha=0.8,p0_dbm=-80"}),
        ("/observations", {"value": 5000, "after": 0}),
        ("/observations", {"value": 5, "after": 1}),
        ("/observations/2/confirmation", {"scale": 1000}),
        ("/observations/1/withdrawal", {"reason": "=1+1"}),
    ]:
        assert server.call("POST", route, body)[0] == 200
        once = server.path.read_bytes()
        assert (server.call("POST", route, body)[0], server.path.read_bytes()) == (200, once)
    assert server.call("POST", "/observations", {"value": 6, "after": 1})[0] == 409
    rows = list(csv.DictReader(server.call("GET", "/history.csv")[1].splitlines()))
    assert [(row["p0_dbm"], row["counts_as"], row["reason"]) for row in rows] == [
        ("-80.0", "", "'=1+1"),
        ("-80.0", "5000.0", "confirmed"),
    ]


def test_looking_changes_nothing(server):
    assert '<div class="headline">α = 0.8, P0 = −80 dBm</div>' in server.call("GET", "/?whole_range=true")[1]
    assert server.call("POST", "/counters?kpi=rate&dry_run=true", CSV, FILE)[1]["recipe"]
    assert "rate" in server.call("POST", "/contents", CSV, FILE)[1]["names"]
    assert untouched(server)

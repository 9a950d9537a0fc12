"""The console in headless Chromium."""

import csv
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
from netsim_browser import KEYS, Tab, waits
from netsim_serving import untouched

import netsim
from netsim.scenario.settings import split_setting
from netsim.son.state.wording import setting_label

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def tab(chromium, server):
    yield Tab(chromium, server.url)
    assert [each for each in chromium.get_log("browser") if each["source"] != "network"] == []


def test_a_day_s_loop_by_keyboard_on_a_phone(tab, server, export):
    study, cells = netsim.Study(server.path), [1, 2, 3, MARKUP]
    tab.shows("#today", "α = 0.8, P0 = −80 dBm")
    halves = [export(hours, 5000, cells, "DRB.UEThpUl") for hours in (range(12), range(12, 24))]
    tab.choose(halves[0], halves[1].rename(halves[1].with_name(f"東京 {MARKUP}.csv")))
    tab.shows("#preview", "Proposed recipe")
    assert "DRB.UEThpUl = 5000 kbit/s at α = 0.8, P0 = −80 dBm\n4 cells, 24 periods" in tab.find("#preview").text
    assert untouched(server)
    tab.press("#book")
    tab.shows("#done", "Recorded observation 1")

    tab.press("#today form summary")
    tab.find("#today [name=setting]").send_keys("alpha=0.8,p0_dbm=-76")
    tab.browser.execute_script("document.querySelector('[name=at]').value = '2026-03-03T00:00'")
    tab.press("#today button")
    tab.shows("#done", "Deployed")
    assert study.status().running == {"alpha": 0.8, "p0_dbm": -76}
    tab.choose(export(range(24, 48), 5.5, cells, "DRB.UEThpUl"))
    tab.shows("#book", "Book as doubted")
    tab.press("#book")
    tab.shows("#done", "Settle it under Doubts")
    assert "good" not in tab.find("#done").get_attribute("class")
    assert "netsim son" not in tab.find("#done").text
    tab.shows("#doubts", "its unit seems to have changed")
    tab.shows("#today", "Fall back today")
    tab.press("#doubts button")
    tab.shows("#done", "Observation 2 counts")
    tab.shows("#cells", f"C{MARKUP} +10%")

    tab.find(".map > svg").send_keys(KEYS.ARROW_LEFT, KEYS.ARROW_DOWN)
    tab.shows("#pointed", "risk of a dip")
    tab.press("[data-copy]")
    tab.shows("[data-copy]", "Copied")
    assert tab.browser.execute_script("return document.documentElement.scrollWidth") <= 390
    assert tab.find("#history .value").rect["x"] + tab.find("#history .value").rect["width"] < 390
    assert f"東京 {MARKUP}.csv" in study.status().history[0].source["files"]
    assert not tab.browser.find_elements("css selector", "img")


def test_errors_are_shown_where_they_arise_and_book_nothing(tab, server, export, tmp_path):
    (tmp_path / "big.csv").write_bytes(b"1" * 1_100_000)
    tab.choose(tmp_path / "big.csv")
    tab.shows("#upload .bad", "over the limit of 1 MB")
    tab.choose(export(range(24), 100))
    tab.shows("#upload .bad", "Choose the KPI")
    tab.find("[name=kpi]").send_keys("<b>speed", KEYS.ENTER)
    tab.shows("#upload .bad", "<b>speed")
    tab.find("#record > .inline [name=setting]").send_keys("1")
    tab.enter(5)
    tab.shows("#record > .inline .bad", "off the grid")
    assert untouched(server)


def test_each_histograms_edges_are_typed_on_a_line(tab, tmp_path):
    (tmp_path / "day.csv").write_text("cell,users,DRB.UEThpUlDist,L1M.PHR1\nA,3,0;4;0,1;2;1\nB,3,0;4;0,1;2;1\n")
    tab.choose(tmp_path / "day.csv")
    tab.shows("#upload .bad", "give the 2 edges")
    tab.find("[name=edges]").send_keys("DRB.UEThpUlDist=100,400", KEYS.ENTER, "L1M.PHR1=0,4")
    tab.press("#options button")
    tab.shows("#preview", "DRB.UEThpUlDist = 200")
    tab.shows("#preview", "power_limited_share = L1M.PHR1")
    assert tab.browser.execute_script("return document.documentElement.scrollWidth") <= 390


def test_a_dropped_file_is_read(tab):
    tab.browser.execute_script(r"""
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File(["cell,DRB.UEThpUl\nA,4\nB,9\n"], "day.csv"));
        document.querySelector("#drop").dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));""")
    tab.shows("#preview", "DRB.UEThpUl = 6")


@pytest.mark.parametrize(("value", "place", "text"), [(7, "#done", "Not counted again"), (8, ".bad", "meanwhile")])
def test_a_stale_tab_never_books_twice(tab, server, value, place, text):
    study = netsim.Study(server.path)
    study.observe(7)
    tab.enter(value)
    tab.shows(place, text)
    assert study.status().observations == 1


RATE = {"header": "DRB.UEThpUl"}
OTHER = {"alpha": 0.8, "p0_dbm": -78}


@pytest.fixture
def restless(server):
    """A study that suggests another setting after every reading."""
    server.path.unlink()
    return netsim.Study.create(server.path, controller="random")


def test_a_deployment_warns_before_it_withdraws_a_reading_and_can_be_undone(tab, server, export):
    study = netsim.Study(server.path)
    tab.book(export(range(24), 5000, **RATE))
    tab.mark("2026-03-02T12:00", "α = 0.8, P0 = −78 dBm")
    tab.shows(".warning", "Observation 1 spans the change, and is withdrawn")
    assert (study.status().deployments, study.status().history[0].withdrawn) == ([], None)
    tab.submit(".warning .main")
    tab.shows("#deployments", "2026-03-02 12:00:00 α = 0.8, P0 = −78 dBm")
    tab.press("#deployments button")
    tab.shows(".warning", "is now booked to alpha=0.8,p0_dbm=-80")
    tab.submit(".warning .main")
    assert study.status().deployments == []
    assert {each.setting["p0_dbm"] for each in study.status().history} == {-80}
    tab.mark("2150-01-01T00:00")
    tab.shows(".warning", "still to come")


def test_a_suggestion_that_was_never_marked_is_offered_later(restless, tab, export):
    tab.book(export(range(24), 5000, **RATE))
    shown = tab.find(".headline").text
    tab.book(export(range(24, 48), 5400, **RATE))
    tab.shows("#done", "was not marked as deployed")
    tab.shows(".unmarked", f"Did {shown} go live?")
    tab.press(".unmarked button")
    tab.shows(".warning", "Observation 2 is now booked")
    tab.submit(".warning .main")
    assert restless.status().history[1].setting == split_setting(shown)
    assert not tab.browser.find_elements("css selector", ".unmarked")


def test_a_plan_is_no_counters_and_a_recipe_can_be_changed(tab, server, export, tmp_path):
    (tmp_path / "plan.csv").write_text("cell,latitude,longitude,azimuth,height\nA,50,8,0,30\nB,50,8,120,30\n")
    tab.choose(tmp_path / "plan.csv")
    tab.shows("#upload .bad", "these are not counters")
    assert server.call("POST", "/counters?kpi=height", (tmp_path / "plan.csv").read_bytes())[0] == 422
    tab.book(export(range(24), 5000, **RATE))
    tab.press("#recipe summary")
    tab.find("#recipe [name=edges]").send_keys("L1M.PHR1=0,4")
    tab.submit("#recipe button")
    assert list(netsim.Study(server.path).recipe()[0]["edges"]["L1M.PHR1"]) == [0, 4]
    tab.press("#recipe summary")
    tab.submit("[data-route='recipe/reset'] button")
    assert netsim.Study(server.path).recipe() == (None, {})


def test_book_books_what_is_on_the_screen(tab, server, export):
    study = netsim.Study(server.path)
    tab.browser.execute_script("""
        const plain = post;  // the first answer comes last
        post = (...given) => ((post = plain), new Promise(go => (window.late = () => go(plain(...given)))));""")
    tab.choose(export(range(24), 1000, **RATE))
    tab.choose(export(range(24), 2000, **RATE))
    tab.shows("#preview", "= 2000")
    tab.browser.execute_script("late()")
    wait = waits.WebDriverWait(tab.browser, 30, 0.05)
    wait.until(lambda browser: browser.execute_script("return performance.getEntriesByType('resource').length") == 2)
    assert "= 1000" not in tab.find("#preview").text
    tab.press("#options summary")
    tab.find("#options [name=kpi]").send_keys("2*DRB.UEThpUl")
    assert not tab.browser.find_elements("css selector", "#book")
    tab.press("#options button")
    tab.shows("#preview", "= 4000")
    study.deploy(OTHER, "2026-03-01")
    tab.press("#book")
    tab.shows("#preview", "changed meanwhile")
    assert "P0 = −78 dBm" in tab.find("#preview").text
    assert study.status().history == []
    tab.submit("#book")
    assert [(each.value, each.setting) for each in study.status().history] == [(pytest.approx(4000), OTHER)]


def test_half_a_day_and_then_the_whole_are_one_reading(restless, tab, export):
    tab.book(export(range(12), 5000, **RATE))
    assert restless.suggest().setting != restless.status().history[0].setting
    tab.book(export(range(24), 5000, **RATE))
    assert [each.source["period_count"] for each in restless.status().history] == [24]


def test_a_confirmation_says_beforehand_how_it_counts(tab, server, export):
    study = netsim.Study(server.path)
    study.observe(files=[export(range(24), lambda cell, _: 1000 * (1 + cell), **RATE)])
    study.observe(files=[export(range(24, 48), lambda cell, _: 1000 * (1 + cell), range(4, 10), **RATE)])
    tab.browser.refresh()
    label = tab.find("#doubts [data-route$=confirmation] button").text
    tab.submit("#doubts [data-route$=confirmation] button")
    record = study.status().history[1]
    assert label == f"Confirm, and count it × {record.counted / record.value:.3g}"


def test_the_good_files_beside_a_picture_can_be_booked(tab, server, export, tmp_path):
    (tmp_path / "mast.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    tab.choose(tmp_path / "mast.png", *(export([hour], 5000, **RATE) for hour in range(24)))
    tab.shows("#upload .bad", "Read the rest without mast.png")
    tab.press("#upload .bad button")
    tab.shows("#preview", "Left out the file mast.png")
    tab.submit("#book")
    assert netsim.Study(server.path).status().history[0].source["period_count"] == 24


def test_the_shown_change_is_downloaded_with_its_rollback_and_then_marked(restless, tab, server, export, tmp_path):
    tab.browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    tab.book(export(range(24), 5000, **RATE))
    shown = split_setting(tab.find(".headline").text)
    assert server.call("GET", "/changes.zip")[0] == 422
    tab.press("#changes button")
    waits.WebDriverWait(tab.browser, 30, 0.05).until(lambda _: zipfile.is_zipfile(tmp_path / "changes.zip"))
    with zipfile.ZipFile(tmp_path / "changes.zip") as archive:
        tables = [csv.DictReader(archive.read(name).decode().splitlines()) for name in archive.namelist()]
    p0s_dbm = [[float(row["p0_dbm"]) for row in table] for table in tables]
    assert p0s_dbm == [[shown["p0_dbm"]] * 10, [-80] * 10]
    assert server.call("GET", "/changes.zip?revision=an-older-one")[0] == 409
    tab.submit("#today button")
    assert restless.status().running == shown


class Network:
    """Ten cells, whose counters the test hands in."""

    def __init__(self):
        self.cells = pd.DataFrame({"cell": [f"C{cell}" for cell in range(10)], "alpha": 0.8, "p0_dbm": -80.0})
        self.files = []

    def read(self):
        return self.cells.copy()

    def write(self, changes):
        self.cells = pd.concat([self.cells, changes]).drop_duplicates("cell", keep="last")

    def collect(self):
        files, self.files = self.files, []
        return files


def test_the_loop_is_approved_watched_paused_and_rolled_back(server, tab, export):
    network = Network()
    server.path.unlink()
    study = netsim.Study.create(
        server.path, settings=network.read(), controller="random", p0_dbm=(-82, -78), alpha=(0.8, 0.8)
    )
    study.observe(files=[export(range(48, 72), lambda cell, hour: 5000 + 10 * (cell * hour % 7), **RATE)])
    study.tick(network, "2026-03-05T00:00", automatic=False)
    study.pause()
    tab.browser.refresh()
    tab.submit("[data-route=resumption] button")
    shown = split_setting(tab.find(".headline").text)
    tab.submit("[data-route=approval] button")
    tab.shows("#loop-state", "is approved")
    assert set(network.cells.p0_dbm) == {-80} != {shown["p0_dbm"]}
    study.tick(network, "2026-03-05T01:00", automatic=False)
    assert set(network.cells.p0_dbm) == {shown["p0_dbm"]}

    network.files = [export([73, 74], 5533, **RATE)]
    study.tick(network, "2026-03-05T03:00", automatic=False)
    tab.submit("[data-route=pause] button")
    tab.shows("#loop-state", "It is paused")
    tab.shows("#guard", "2026-03-05 02:00 +10")
    tab.press("[data-route=rollback] button")
    tab.shows(".warning", "restores the start")
    assert not study.status().loop.restoring
    tab.submit(".warning .main")
    study.tick(network, "2026-03-05T12:00", automatic=False)
    assert set(network.cells.p0_dbm) == {-80}
    tab.browser.refresh()
    actions = [each.get_attribute("textContent") for each in tab.browser.find_elements("css selector", "#audit b")]
    assert actions[::-1] == [each["action"] for each in study.status().loop.audit]
    assert {"approve", "change", "pause", "restore"} <= set(actions)
    assert tab.browser.execute_script("return document.documentElement.scrollWidth") <= 390


def test_a_stale_tab_marks_nothing(tab, server):
    netsim.Study(server.path).observe(7)
    tab.press("#today button")
    tab.shows("#today .bad", "has changed since")
    assert netsim.Study(server.path).status().deployments == []


@pytest.mark.parametrize("scales", [{}, {"own_offsets": 0.5}, {"own_offsets": 0, "twin_offsets": 1}])
def test_a_setting_is_read_as_the_page_prints_it(scales):
    assert split_setting(setting_label(OTHER | scales)) == OTHER | scales


def test_another_page_reaches_the_server_and_changes_nothing(chromium, server, tmp_path):
    (tmp_path / "index.html").write_text(f"""<body><script>
        const post = (path, body) => fetch("{server.url}" + path, {{method: "POST", mode: "no-cors", body}});
        Promise.all([post("/suggestion"), post("/deployments"), post("/counters?kpi=a", new Blob(["a\\n1\\n"]))])
            .then(answers => document.body.textContent = answers.length + " answered");
    </script>""")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        Tab(chromium, f"http://127.0.0.1:{other.server_port}/").shows("body", "3 answered")
        other.shutdown()
    assert untouched(server)

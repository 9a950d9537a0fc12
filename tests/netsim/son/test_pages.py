"""What a study's pages say: the same as its status, of every cell, and on the files' clock."""

import csv
import html
import re

import pandas as pd
import pytest
from netsim_browser import Tab

import netsim
from netsim.common.units import typeset
from netsim.report.svg import round_numbers
from netsim.son.loop import journal
from netsim.son.state import ill_cells
from netsim.son.state.advice import Advice

START, TRIAL, FURTHER = (f"alpha=0.8,p0_dbm={p0_dbm}" for p0_dbm in (-80, -78, -76))
CELLS, DAYS = 30, 30


def texts(page, pattern):
    return [html.unescape(re.sub("<[^>]*>", " ", each)) for each in re.findall(pattern, page, re.DOTALL)]


def book(study, export, day, setting, rate, cells=range(CELLS), zone=""):
    def noisy(cell, hour):
        return (rate(cell) if callable(rate) else rate) * (1 + (cell * 7 + hour * 13) % 11 / 200 + day % 3 / 100)

    path = export(range(24 * day, 24 * day + 24), noisy, cells, "DRB.UEThpUl", zone)
    return study.observe(files=[path], setting=setting)


@pytest.fixture
def tuned(server, export):
    study = netsim.Study(server.path)
    study.set_recipe({"objective": "cell"})
    for day in range(6):
        book(study, export, day, START if day < 3 else TRIAL, 25_000 if day < 3 else lambda cell: 27_000 + 100 * cell)
    return study


def test_a_figure_is_the_same_on_the_page_the_map_the_csv_and_in_the_status(chromium, server, tuned, cli, tmp_path):
    status, suggestion = tuned.status(), tuned.suggest()
    printed = " ".join(cli("son", "status", server.path, "--no-report", "--before-after", tmp_path / "r.html").split())
    gain = f"{status.gain:+.1%} (90% interval {status.gain_low:+.1%} to {status.gain_high:+.1%})"
    tab = Tab(chromium, server.url)

    def tiles():
        script = "return [...document.querySelectorAll('.map rect title')].map(each => each.textContent)"
        return dict(each.split(": ", 1) for each in chromium.execute_script(script))

    near = tiles()
    assert status.gain > 0.05
    assert gain in printed
    assert typeset(gain) in tab.find("#verdict").text
    assert typeset(gain) in near[tab.find("#verdict b").text]
    assert typeset(gain) in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert typeset(gain) in server.call("GET", "/before-after")[1]
    reason = suggestion.reason
    expected = f"{reason.gain:+z.1%} (90% interval {reason.gain_low:+z.1%} to {reason.gain_high:+z.1%})"
    assert expected in printed
    assert near[tab.find(".headline").text] == typeset(f"gain {expected}, risk of a dip {reason.risk:.1%}")
    assert typeset(f"{reason.gain_low:+z.1%} to {reason.gain_high:+z.1%}") in tab.find("#today").text

    row = list(csv.DictReader(server.call("GET", "/history.csv")[1].splitlines()))[-1]
    value, change = f"{float(row['value']):.6g}", f"{float(row['change']):+.1%}"
    assert f"{value} {change}" in printed
    assert (tab.find("#history .value").text, tab.find("#history .change").text) == (value, change)
    point = chromium.find_elements("css selector", ".point[title*=': read ']")[-1]
    point.click()
    said = chromium.execute_script("return getComputedStyle(document.activeElement, '::after').content")
    assert f"6, 2026-03-07 00:00, at α = 0.8, P0 = −78 dBm: read {value} kbit/s, {change} like" in said
    point.send_keys("\ue008\ue004")  # Shift and Tab
    assert chromium.switch_to.active_element.get_attribute("title").startswith("Observation 5,")

    worst = status.cell_rows[0]
    assert tab.find("#cells tbody tr").text.startswith(f"{worst['cell']} {worst['change']:+.0%}")
    for _ in range(2):
        tab.press("#cells th:nth-child(2) button")
    assert tab.find("#cells tbody td:nth-child(2)").text == f"{status.cell_rows[-1]['change']:+.0%}"

    tab.press("#range")
    tab.shows("#range", "Show only")
    assert near.items() < tiles().items()
    assert 0 <= chromium.execute_script("return document.querySelector('.map').getBoundingClientRect().top") < 400


def test_print_has_every_row_and_the_colour_keys_and_no_form(chromium, server, export):
    study = netsim.Study(server.path)
    book(study, export, 0, START, 5000)
    for _ in range(DAYS - 1):
        study.observe(5100, setting=START)
    Tab(chromium, server.url)
    count = """return [...document.querySelectorAll(arguments[0] + ' tbody tr')].filter(row => {
        const [own, box] = [row, row.closest('.table')].map(each => each.getBoundingClientRect());
        return own.height && own.bottom <= box.bottom + 1 && own.right <= box.right + 1 }).length"""
    a4 = {"width": 718, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
    chromium.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", a4)
    assert chromium.execute_script(count, "#history") < DAYS
    chromium.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        assert [chromium.execute_script(count, each) for each in ("#history", "#cells")] == [DAYS, CELLS]
        assert not any(each.is_displayed() for each in chromium.find_elements("css selector", "form, input"))
        assert chromium.find_element("css selector", ".ramp").value_of_css_property("print-color-adjust") == "exact"
    finally:
        chromium.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})


def test_a_prediction_does_not_depend_on_what_else_is_asked(tuned):
    with tuned._open() as study:
        advice, space = Advice(study, {}), study.setup.space
        settings = [space.setting(point) for point in space.points[::3]]
        together = advice.driver.predict_all(settings, advice.now)
        for setting, said in list(zip(settings, together, strict=True))[::20]:
            assert vars(advice.driver.predict(setting, advice.now)) == pytest.approx(vars(said), rel=1e-4, abs=1e-5)


def test_every_loser_is_listed_after_its_setting_was_left(tmp_path, export):
    study = netsim.Study.create(tmp_path / "s")
    for day in range(3):
        book(study, export, day, START, 5000)
    for day, setting, rate in [(3, FURTHER, lambda cell: 2000 if cell < 12 else 9000), (4, TRIAL, 5400)]:
        if book(study, export, day, setting, rate).doubts:
            study.confirm(day + 1)
    page = study.page()
    harmed = {row.split()[0] for row in texts(page, '<tr><td class="text name">(.*?)</tr>') if "HARMED at" in row}
    assert harmed == {f"C{cell}" for cell in range(12)}
    assert "not safe: it did harm" in texts(page, "<title>α = 0.8, P0 = −76 dBm: (.*?)</title>")[0]


def test_the_map_calls_no_setting_safe_that_broke_a_constraint(tmp_path):
    def outline(load):
        study = netsim.Study.create(tmp_path / f"{load}", constraints=["load<=80"])
        for setting, value, read in [(START, 100, 50), (TRIAL, 110, load)] * 2:
            study.observe(value, setting=setting, readings={"load": read})
        page = study.page()
        return texts(page, "<title>α = 0.8, P0 = −78 dBm: (.*?)</title>")[0], re.findall('<line[^>]*"outline"', page)

    kept, broken = outline(60), outline(90)
    assert "not safe" not in kept[0]
    assert "not safe: observation 2 broke a constraint" in broken[0]
    assert kept[1] != broken[1]


def test_the_timeline_is_the_same_in_any_zone(tmp_path, export):
    def timeline(zone, at):
        study = netsim.Study.create(tmp_path / f"s{len(zone)}")
        study.deploy(TRIAL, at)
        for day in range(4):
            book(study, export, day, START if day < 2 else TRIAL, 5000, range(3), zone)
        return re.search('id="timeline".*?</section>', study.page(), re.DOTALL)[0]

    far_east = timeline("+13:00", "2026-03-03T11:00+00:00")
    assert far_east == timeline("", "2026-03-04T00:00")
    assert 'x1="50.00%" x2="50.00%" y1="0.00%"' in far_east


def test_a_cell_without_traffic_is_a_finding_and_findings_are_stored(tmp_path, export, monkeypatch):
    monkeypatch.setattr(ill_cells, "_MANY_CELLS", 1)
    study = netsim.Study.create(tmp_path / "s")
    for day in range(2):
        book(study, export, day, START, lambda cell: 5000 * (cell != 4))
    monkeypatch.setattr("netsim.twin.findings.findings", None)
    rows = texts(study.page(), '<tr><td class="text name">(.*?)</tr>')
    assert [row.split()[0] for row in rows if "carried no traffic" in row] == ["C4"]


@pytest.mark.parametrize(("low", "high"), [(0.784, 0.816), (-81.6, -78.4), (101, 299), (5.1, 14.9)])
def test_an_axis_has_two_ticks_or_more(low, high):
    ticks = round_numbers(low, high, 3)
    assert low <= ticks[0] < ticks[-1] <= high


def test_a_deployment_adds_no_cells_where_the_counters_spell_them_otherwise(tmp_path):
    table = pd.DataFrame({"cell": ["A", "B"], "alpha": 0.8, "p0_dbm": -80})
    study = netsim.Study.create(tmp_path / "s", settings=table)
    for day, setting in [(1, START), (2, TRIAL)]:
        study.deploy(setting, f"2026-03-0{day}")
        rows = [f'2026-03-0{day},"ManagedElement=1,NRCellDU={cell}",{5000 + day}' for cell in "AB"]
        (tmp_path / "day.csv").write_text("\n".join(["date,cell,DRB.UEThpUl", *rows]))
        study.observe(files=[tmp_path / "day.csv"])
    assert sorted((row["cell"], row["role"]) for row in study.status().cell_rows) == [("A", "tuned"), ("B", "tuned")]


def test_a_plan_gives_a_map_and_a_cell_that_is_left_alone_shows_its_own_setting(tmp_path, export):
    plan = pd.DataFrame({"cell": ["C0", "C1", "C2"], "x_m": [0, 500, 0], "y_m": [0, 0, 500], "azimuth_deg": 0})
    plan.to_csv(tmp_path / "plan.csv", index=False)
    study = netsim.Study.create(tmp_path / "s", controller="fixed", plan=tmp_path / "plan.csv")
    book(study, export, 0, START, 5000, range(4))
    with study._open(write=True) as opened:
        journal.log(opened, "2026-03-03T00:00:00", "leave alone", "", cells={"C1": [0.6, -70]})
    page = study.page()
    drawn = [texts(page, f'aria-label="{kind} of the cells"[^>]*>(.*?)</svg>')[0].split() for kind in ("Map", "Grid")]
    assert drawn == [["C0", "C1", "C2"], ["C3"]]
    rows = [row.split()[:5] for row in texts(page, '<tr><td class="text name">(.*?)</tr>')]
    assert rows[:2] == [["C0", "0.8", "−80", "0.8", "−80"], ["C1", "0.6", "−70", "0.6", "−70"]]

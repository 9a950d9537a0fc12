"""Runs the examples of the manual, and holds its pages to the code.

A page's `python`, `toml` and `sh` blocks run in order, in this process and in a folder of their own. Tutorials run as
printed, on one core. Elsewhere each scenario is validated and then cut down to `SMALL`, and no report is written.
"""

import gzip
import io
import re
import runpy
import shlex
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest
import typer

import netsim
from controllers import contract
from controllers.registry import BUNDLED
from netsim.cli.app import app
from netsim.scenario.load import BUNDLED_DIR, bundled_names

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = {
    path.name: path for path in [*(ROOT / f"{name}.md" for name in ("README", "CHANGELOG", "CONTRIBUTING")), *MANUAL]
}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)

SMALL = {"control": {"periods": 2}, "compare": {"runs": 1}, "objective": {"scoring_snapshots": 2}}
COMMANDS_NOT_RUN = ("make ", "pip ", "netsim son demo")  # they install, start this suite, or serve until stopped
EXAMPLES = [name for name, text in TEXTS.items() if PAGES[name].parent.name != "tutorials" and FENCE.search(text)]


def commands(command):
    """A click command and all those under it."""
    yield command
    for each in getattr(command, "commands", {}).values():
        yield from commands(each)


COMMANDS = list(commands(typer.main.get_command(app)))


def flags(command):
    spellings = (flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
    return {flag for flag in spellings if flag.startswith("--")}


@pytest.fixture
def small(monkeypatch):
    validate = netsim.Scenario.model_validate

    def shrunk(tables):
        scenario = validate(tables)
        cuts = {name: getattr(scenario, name).model_copy(update=sizes) for name, sizes in SMALL.items()}
        return scenario.model_copy(update=cuts)

    monkeypatch.setattr(netsim.Scenario, "model_validate", shrunk)


def bring_files(page):
    """The files that a page expects its reader to have."""
    if page == "own-networks.md":
        pd.read_csv(BUNDLED_DIR / "data" / "uneven_sites.csv").to_excel("plan.xlsx", index=False)
    if page == "simulating.md":
        Path("grid.csv").write_text("airtime,resolution,gpu_power,delay\n1,1,1,9\n1,2,1,7\n2,1,2,5\n2,2,2,6\n")
    if page == "live.md":
        netsim.run("three-cell", controller="fixed", periods=1, pm_xml=True).save("day", report=False)
        Path("day/pm").rename("monday")
    if page == "files.md":
        Path("UlRlcStats.txt").write_text("% start\tend\tCellId\tRxBytes\n0\t0.25\t1\t9000\n0\t0.25\t2\t7000\n")
        netsim.run("three-cell", controller="fixed", pm_xml=True).save("day", report=False)
        Path("exports").mkdir()
        for file in Path("day/pm").iterdir():
            Path("exports", f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
        Path("exports/vendor.csv").write_text("Start Time,pmUeThpVolUl,pmUeThpTimeUl\n2025-03-31T08:00+02:00,800,4\n")


def run_shell(block, cli, added=("--no-report", "--jobs=1")):
    """Returns what netsim printed. Each command gets those of the `added` flags that it takes."""
    printed = ""
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:3] == ["python", "-m", "controllers.contract"]:
            assert contract.main(words[3:]) == 0
        elif words[:1] == ["python"] and len(words) == 2:
            with redirect_stdout(io.StringIO()) as output:
                runpy.run_path(words[1])
            printed += output.getvalue()
        elif words and not line.startswith(COMMANDS_NOT_RUN):
            assert words[0] == "netsim", f"cannot run {line!r}"
            arguments = [each for word in words[1:] for each in (sorted(Path().glob(word)) or [word])]
            taken = flags(next((command for command in COMMANDS if command.name == words[1]), COMMANDS[0]))
            printed += cli(*arguments, *(flag for flag in added if flag.split("=")[0] in taken))
    return printed


def follow(tutorial, cli):
    """Do as a reader would: save each file under the name last given, run each command, and compare what is printed."""
    text, printed = TEXTS[tutorial], ""
    for found in FENCE.finditer(text):
        language, block = found.groups()
        if language == "sh":
            printed = run_shell(block, cli, added=["--jobs=1"])
        elif language == "text":
            assert block.strip() in printed
        else:
            verb, name = re.findall(r"(Save|Add)\s+this\s+(?:as|to)\s+`(.+?)`", text[: found.start()])[-1]
            with Path(name).open("a" if verb == "Add" else "w", encoding="utf-8") as file:
                file.write(block)
    return printed


def test_a_researcher_compares_their_own_controller(cli):
    follow("own-controller.md", cli)
    scores = pd.read_csv("climb/periods.csv")["score"]
    assert scores.max() > 0.9 > scores[0]
    assert netsim.load_scenario("race/scenario.toml").uplink.model == "slots"
    scored = pd.read_csv("race/periods.csv").groupby("controller")["score"].count()
    assert scored.to_dict() == {"climber.py:Climber": 30, "cd-gss": 30, "bo": 30}
    quiet, jammed = (pd.read_csv(f"{run}/periods.csv", index_col="period") for run in ("keep", "jam"))
    p0s_dbm = ["p0_dbm_0", "p0_dbm_1", "p0_dbm_2"]
    assert quiet.loc[12, "p0_dbm_2"] > quiet.loc[12, p0s_dbm[:2]].max() > -90
    assert (jammed["rate_bps"] < 0.9 * quiet["rate_bps"]).idxmax() == 7
    assert (jammed.loc[12, p0s_dbm] - quiet.loc[12, p0s_dbm]).tolist() == [10, 0, 0]
    assert "Pareto front" in Path("swept/report.html").read_text(encoding="utf-8")
    assert all(Path(run, "report.html").exists() for run in ("climb", "race", "keep", "jam"))


def test_an_engineer_goes_from_a_week_of_counters_to_a_change_and_a_report(cli):
    printed = follow("first-study.md", cli)
    status = netsim.Study("town.study").status()
    simulated = pd.concat(pd.read_csv(f"{days}/periods.csv") for days in ("week", "trial"))
    assert [record.setting for record in status.history] == simulated[["alpha", "p0_dbm"]].to_dict("records")
    assert not status.doubts
    assert status.gain_low > 0
    tables = "export/settings.csv", "changes/change-008.csv", "changes/rollback-008.csv"
    today, change, rollback = (pd.read_csv(path, index_col="cell")["p0_dbm"].to_dict() for path in tables)
    assert (change, rollback) == ({cell: p0_dbm + 4 for cell, p0_dbm in today.items()}, today)
    assert all(Path(page).exists() for page in ("twin/report.html", "town.study.html", "before-after.html"))
    assert re.search(r"Expected value: [\d.]+ kbit/s.*Each cell's change.*have all 21 cells", printed, re.DOTALL)


@pytest.mark.slow
def test_the_agents_of_the_manual_beat_the_fixed_setting(capsys):
    pytest.importorskip("pettingzoo")
    names = {}
    exec(FENCE.findall(TEXTS["learning.md"])[-1][1], names)
    assert names["learnt"] > 1.05 * names["fixed"]
    assert f"It prints {capsys.readouterr().out.split()[0]} " in TEXTS["learning.md"]


@pytest.mark.parametrize("page", EXAMPLES)
@pytest.mark.slow
def test_the_examples_run(page, cli, small):
    bring_files(page)
    names = {}
    for found in FENCE.finditer(TEXTS[page]):
        language, block = found.groups()
        if saved := re.search(r"Save this as `(\S+)`:\s*\Z", TEXTS[page][: found.start()]):
            Path(saved[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, page, "exec"), names)
        elif language == "toml":
            Path("example.toml").write_text(block, encoding="utf-8")
            run_shell("netsim run example.toml", cli)
        elif language == "sh":
            run_shell(block, cli)
        else:
            assert language in ("text", "mermaid"), f"label this block python, toml, sh or text:\n{block}"


def anchors(text):
    """As GitHub derives them from the headings."""
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", TEXTS[page])):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), path
        assert not anchor or anchor in anchors(target.read_text(encoding="utf-8")), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    listed = re.findall(r"\((docs/[\w/-]+\.md)", TEXTS["README.md"].partition("## Manual")[2])
    assert sorted(ROOT / path for path in listed) == MANUAL
    assert len({path.name for path in MANUAL}) == len(MANUAL), "these tests tell pages apart by their names"


@pytest.mark.parametrize(("script", "page"), [("keys.py", "keys.md"), ("api.py", "python.md")])
def test_the_generated_references_are_fresh(script, page):
    assert runpy.run_path(str(ROOT / "docs" / script))["page"]() == TEXTS[page], "run make docs"


def test_the_keys_that_pages_name_exist():
    tables = netsim.Scenario().model_dump()
    text = "\n".join(text for name, text in TEXTS.items() if name != "architecture.md")  # `uplink.seam` is a module
    named = re.findall(rf"`({'|'.join(tables)})\.(?!csv`)(\w+)", text)  # `events.csv` is a file
    assert named
    assert [(table, key) for table, key in named if key not in tables[table]] == []


def test_the_flags_that_pages_name_exist():
    """Of spans that are a flag or a netsim command; the blocks are run."""
    spans = re.findall(r"`((?:--|netsim )[^`]*)`", FENCE.sub("", "\n".join(TEXTS.values())))
    named = {flag for span in spans for flag in re.findall(r"--[\w-]+", span)}
    assert named - set().union(*map(flags, COMMANDS)) == {"--help", "--printed"}  # the second is scenarios.paper's


def test_every_bundled_scenario_and_controller_is_listed():
    assert [name for name in bundled_names() if f"`{name}`" not in TEXTS["simulating.md"]] == []
    assert [name for name in BUNDLED if f"| `{name}` |" not in TEXTS["controllers.md"]] == []


def test_the_public_methods_of_a_study_are_listed():
    public = [name for name in vars(netsim.Study) if not name.startswith("_")]
    assert [name for name in public if f"`{name}`" not in TEXTS["architecture.md"]] == []

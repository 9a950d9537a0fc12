"""Runs the examples of README.md and docs/, and holds the pages to the code.

A page's `python`, `toml` and `sh` blocks run in order, in this process and in a folder of their own. Each scenario is
validated as printed and then cut down to `SMALL`; `sh` commands run on one core and write no report.
"""

import gzip
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import typer
from pydantic import BaseModel

import netsim
from netsim.cli.app import app
from netsim.scenario.load import BUNDLED_DIR, bundled_names

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
MANUAL = "\n".join(TEXTS.values())
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)

SMALL = {"control": {"periods": 2}, "compare": {"runs": 1}, "objective": {"scoring_snapshots": 2}}
PAGES_NOT_RUN = {
    "plugins.md",  # tests/controllers/test_plugin_example.py
    "rehearsal.md",  # tests/netsim/son/test_rehearsal.py
    "server.md",  # tests/netsim/son/test_server.py
    "parallel.md",  # tests/netsim/experiments/test_executors.py
    "paper.md",  # tests/scenarios/test_paper.py
    "benchmarks.md",  # timed, and needs the peers
}
COMMANDS_NOT_RUN = {"make", "pip"}  # they install, or start this suite
EXAMPLES = [name for name, text in TEXTS.items() if name not in PAGES_NOT_RUN and FENCE.search(text)]


def commands(command):
    """A click command and all those under it."""
    yield command
    for each in getattr(command, "commands", {}).values():
        yield from commands(each)


COMMANDS = list(commands(typer.main.get_command(app)))


def flags(command):
    return {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}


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
    if page == "comparing.md":
        Path("grid.csv").write_text("airtime,resolution,gpu_power,delay\n1,1,1,9\n1,2,1,7\n2,1,2,5\n2,2,2,6\n")
    if page == "counters.md":
        Path("UlRlcStats.txt").write_text("% start\tend\tCellId\tRxBytes\n0\t0.25\t1\t9000\n0\t0.25\t2\t7000\n")
        netsim.run("three-cell", controller="fixed", pm_xml=True).save("day", report=False)
        Path("exports").mkdir()
        for file in Path("day/pm").iterdir():
            Path("exports", f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
        Path("exports/vendor.csv").write_text("Start Time,pmUeThpVolUl,pmUeThpTimeUl\n2025-03-31T08:00+02:00,800,4\n")


def run_shell(block, cli):
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if not words or words[0] in COMMANDS_NOT_RUN:
            continue
        assert words[0] == "netsim", f"cannot run {line!r}"
        arguments = [each for word in words[1:] for each in (sorted(Path().glob(word)) or [word])]
        taken = flags(next((command for command in COMMANDS if command.name == words[1]), COMMANDS[0]))
        assert cli(*arguments, *(flag for flag in ("--no-report", "--jobs=1") if flag.split("=")[0] in taken))


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_run(page, cli, small):
    bring_files(page)
    names = {}
    for language, block in FENCE.findall(TEXTS[page]):
        if language == "python":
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
    assert set(re.findall(r"\(docs/([\w-]+\.md)", TEXTS["README.md"])) == set(PAGES) - {"README.md"}


def keys(model, prefix=""):
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            yield from keys(type(field.default), f"{name}.")
        else:
            yield prefix + name


def test_the_documented_keys_are_those_of_the_schema():
    real = set(keys(netsim.Scenario))
    tables = "|".join({key.split(".")[0] for key in real if "." in key})
    text = MANUAL.replace(TEXTS["architecture.md"], "")  # its `uplink.physics` is a module
    dotted = set(re.findall(rf"`((?:{tables})\.\w+)", text))
    plain = set(re.findall(r"^\| `(\w+)` \|", TEXTS["scenarios.md"], re.MULTILINE))
    assert dotted | (plain & real) == real


def test_every_bundled_scenario_and_flag_is_documented():
    assert {name for name in bundled_names() if f"`{name}`" not in TEXTS["scenarios.md"]} == set()
    assert set().union(*map(flags, COMMANDS)) - set(re.findall(r"--[\w-]+", MANUAL)) == set()

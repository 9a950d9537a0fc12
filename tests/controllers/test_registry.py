import subprocess
import sys

import pytest

from controllers import Grid, Situation, Task, controller_names, make_controller

TASK = Task(Grid({"gain": [1, 2, 4]}))
PLUGIN = """
from __future__ import annotations
from controllers import Controller

class Mine(Controller):
    def __init__(self, task, gains: tuple[float, ...] = (1,), note=None):
        super().__init__(task)
        self.gains = gains

    def ask(self, situation):
        return {"gain": self.gains[-1]}

class Needy(Mine):
    def __init__(self, task, depth, **others):
        super().__init__(task, **others)

class Idle(Controller):
    pass
"""


@pytest.fixture
def plugin(tmp_path):
    path = tmp_path / "my_plugin.py"
    path.write_text(PLUGIN)
    return path


def test_a_controller_loads_from_a_file(plugin):
    assert make_controller(f"{plugin}:Mine", TASK, gains=[1, 4], note=True).gains == (1.0, 4.0)
    assert make_controller(f"{plugin}:Needy", TASK, depth=1, gains=[2]).ask(Situation()) == {"gain": 2}


def test_a_controller_loads_from_a_module_and_an_entry_point(plugin, monkeypatch):
    info = plugin.parent / "my_plugin-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: my-plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[netsim.controllers]\nmine = my_plugin:Mine\nrandom = my_plugin:Mine\n")
    monkeypatch.syspath_prepend(plugin.parent)
    assert type(make_controller("mine", TASK)) is type(make_controller("my_plugin:Mine", TASK))
    assert type(make_controller("random", TASK)).__name__ == "Random"
    assert [name for name in controller_names() if name in ("mine", "random")] == ["random", "mine"]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("randon", {}, "did you mean 'random'"),
        ("BO", {}, "did you mean 'bo'"),
        ("no_such_module:Mine", {}, "No module named 'no_such_module'"),
        ("missing.py:Mine", {}, "cannot load missing.py"),
        ("PLUGIN:Mien", {}, "did you mean 'Mine'"),
        ("PLUGIN:Idle", {}, "must define ask"),
        ("PLUGIN:Needy", {}, "'depth' is required"),
        ("pathlib:Path", {}, "subclass"),
        ("random", {"task": 1}, "unknown option 'task'; there are none"),
        ("fixed", {}, "no setting to keep"),
        ("fixed", {"setting": 3}, "option setting = 3"),
        ("fixed", {"setting": {"gain": "high"}}, "valid number"),
        ("fixed", {"setting": {"gain": 3}}, "off the grid"),
        ("bo", {"treshold": 1}, "did you mean 'threshold'"),
        ("bo", {"xi": "much"}, "option xi = 'much'"),
        ("bo", {"xi": True}, "option xi = True"),
        ("bo", {"xi": -1}, "xi must"),
        ("bo", {"threshold": float("nan")}, "threshold must"),
        ("bo", {"nu": 0}, "nu must"),
        ("bo", {"max_trials": 2.5}, "option max_trials = 2.5"),
        ("bo", {"max_trials": 0}, "max_trials must"),
        ("bo", {"final": "best"}, "'mean' or 'reading'"),
    ],
)
def test_mistakes_are_named(plugin, name, options, cause):
    with pytest.raises(ValueError, match=cause):
        make_controller(name.replace("PLUGIN", str(plugin)), TASK, **options)


def test_a_broken_file_is_reported(plugin):
    plugin.write_text("def broken(:\n")
    with pytest.raises(ValueError, match=r"SyntaxError.*line 1"):
        make_controller(f"{plugin}:Mine", TASK)


def test_imports_stay_light():
    code = """
import sys, controllers
assert not {"scipy", "pydantic"} & set(sys.modules)
import controllers.bo
assert not {"scipy.optimize", "scipy.stats", "numba", "pandas", "netsim"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

"""Whoever simulates a twin that fits poorly is told so on the terminal."""

from pathlib import Path

import pytest

from netsim.cli import main


@pytest.mark.parametrize(
    "command", ["run --controller fixed --periods 1", "sweep", "compare --controllers fixed --periods 1 --runs 2"]
)
@pytest.mark.parametrize(("name", "warnings"), [("twin that fits poorly", 1), ("twin", 0)])
def test_only_a_poor_twin_gets_a_warning(command, name, warnings, tmp_path, monkeypatch, capsys):
    """The names are spelt out, because stored scenarios bear them."""
    monkeypatch.chdir(tmp_path)
    Path("x.toml").write_text(f'name = "{name}"\nnetwork = {{ rings = 0, ues = 30 }}\nobjective.scoring_snapshots = 2')
    monkeypatch.setattr("sys.argv", ["netsim", *command.split(), "x.toml", "--no-report", "--jobs=1"])
    with pytest.raises(SystemExit) as ended:
        main()
    assert ended.value.code == 0
    assert capsys.readouterr().err.count("fits its network's counters poorly") == warnings

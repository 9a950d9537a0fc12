import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# As in the command: the matrices are small, so BLAS threads only spin, and the imports' objects never die.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
gc.set_threshold(200_000)

settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def shared():
    """Reference files that live beside the checkout; tests that need them are skipped without."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("no reference files beside the checkout")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs `netsim` in this process and an empty folder; checks the exit code and returns what it printed."""
    from netsim.cli import main

    def run(*arguments, code=0):
        monkeypatch.setattr("sys.argv", ["netsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == code, printed.err
        return printed.err if code == 2 else printed.out

    monkeypatch.chdir(tmp_path)
    return run

"""What compiling adds to a first `netsim run paper`: python benchmarks/first_run.py [ANOTHER_CHECKOUT ...]"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def run_s(checkout: Path, folder: str) -> float:
    command = [sys.executable, "-m", "netsim", "run", "paper", "--no-report", "--overwrite", "--out", f"{folder}/out"]
    began_s = time.perf_counter()
    subprocess.run(command, cwd=checkout, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True)
    return time.perf_counter() - began_s


if __name__ == "__main__":
    for each in [Path(__file__).parents[1], *map(Path, sys.argv[1:])] * 2:
        with tempfile.TemporaryDirectory() as empty:
            first_s, second_s = run_s(each, empty), run_s(each, empty)
        print(f"{each}: {first_s:.1f} s, then {second_s:.1f} s; compiling adds {first_s - second_s:.1f} s")

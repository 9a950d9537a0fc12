from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(params=["excerpt", "all"])
def points(request):
    """Read a table of values computed with Sionna: the rows kept here, then all of them where they are at hand."""
    if request.param == "all":
        folder = request.getfixturevalue("shared") / "reference" / "points"
    else:
        folder = Path(__file__).parent / "points"
    return lambda name: pd.read_csv(folder / f"{name}.csv", comment="#")

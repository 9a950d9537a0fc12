import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from netsim.experiments.output import write_csv


@given(st.lists(st.tuples(st.floats(), st.integers(-(2**62), 2**62)), min_size=1))
def test_numbers_are_written_as_pandas_writes_them(tmp_path_factory, rows):
    table, folder = pd.DataFrame(rows, columns=["a,b", "n"]), tmp_path_factory.mktemp("csv")
    write_csv(table, folder / "ours")
    table.to_csv(folder / "theirs", index=False)
    assert (folder / "ours").read_bytes() == (folder / "theirs").read_bytes()

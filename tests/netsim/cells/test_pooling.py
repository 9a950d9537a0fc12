import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import gmean

from netsim.cells import CounterTable, pooling
from netsim.cells.counters import joined
from netsim.cells.histograms import Edges


def table(names, cell, edges=None, **values):
    zeros = np.zeros(len(cell))
    columns = {name: np.array(each, float) for name, each in values.items()}
    return CounterTable(names, np.array(cell), zeros, zeros + 900, columns, edges=edges or {})


def test_interference_is_a_linear_mean_over_the_prbs_in_use():
    rows = table("AB", [0, 0, 1], interference_dbm=[-100, -110, np.nan], prb_use=[0.1, 0.9, 0.5])
    expected = 10 * np.log10(0.1 * 1e-10 + 0.9 * 1e-11)
    assert pooling.quantity("interference_dbm", rows) == pytest.approx(expected)
    cells = pooling.by_cell(rows, 1)
    assert cells["interference_dbm"] == pytest.approx([expected, np.nan], nan_ok=True)
    assert cells["prb_use"] == pytest.approx([0.5, 0.5])
    with pytest.raises(KeyError, match="they have interference_dbm, prb_use"):
        cells["prb"]


def test_a_percentile_lies_within_its_bin():
    rows = table("A", [0, 0], {"loss": Edges((100, 110, 120), decibels=True)}, loss=[[0, 10, 0, 0], [0, 10, 20, 0]])
    assert [pooling.percentile("loss", rows, each) for each in (10, 50, 75)] == pytest.approx([102, 110, 115])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.floats(1, 1e6), st.integers(1, 5)), min_size=1, max_size=12))
def test_a_cells_fair_mean_is_that_of_its_samples(rows):
    cell, rates, samples = map(np.array, zip(*rows, strict=True))
    cells = pooling.by_cell(table("ABC", cell, fair_rate_bps=rates, samples=samples), 1)
    for at in set(cell):
        assert cells["fair_rate_bps"][at] == pytest.approx(gmean(np.repeat(rates, samples * (cell == at))))
        assert cells["samples"][at] == samples[cell == at].sum()


def test_tables_of_other_cells_and_counters_join_by_name():
    both = joined([table(["A", "B"], [1], x=[1]), table(["C", "B"], [0, 1], x=[2, 3], y=[4, 5])])
    assert [both.names[at] for at in both.cell] == ["B", "C", "B"]
    assert (both["x"].tolist(), both["y"].tolist()[1:], np.isnan(both["y"][0])) == ([1, 2, 3], [4, 5], True)

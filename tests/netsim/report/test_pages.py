import io
import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.text import Text

from netsim.report import Page, Panel, figures
from netsim.report.charts import Marker, Tile, setting_map
from netsim.report.curves import Line, Range, by_period, distribution_chart, line_chart, range_chart
from netsim.report.pictures import narrowed
from netsim.report.tables import laid_out

P0S = range(-202, 26, 2)
WIDTH_PX = {"star": 15.2, "diamond": 12, "square": 9, "dot": 7}


def parsed(chart):
    return ElementTree.fromstring(f"<div>{chart}</div>")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.tuples(*[st.sets(st.sampled_from(P0S[60:68]), min_size=1, max_size=most) for most in (1, 4, 1, 8)]))
def test_no_marker_covers_another_on_a_phone(chosen):
    marks = {Marker(shape, shape, shape): [(1, p0) for p0 in p0s] for shape, p0s in zip(WIDTH_PX, chosen, strict=True)}
    plot = parsed(setting_map({(1, p0): Tile(0, "") for p0 in P0S}, marks, ("", ""), grow=True)).find(".//svg")
    drawn = [
        (
            float(each.get("x")[:-1]) * 3.1,
            float(each.get("y")[:-1]) * int(plot.get("height")) / 100,
            each[0].get("fill"),
        )
        for each in plot.findall("svg")
    ]
    assert len(drawn) == sum(map(len, chosen))
    for (x, y, shape), (other_x, other_y, other) in itertools.combinations(drawn, 2):
        assert abs(x - other_x) >= (WIDTH_PX[shape] + WIDTH_PX[other]) / 2 or abs(y - other_y) > 13.9


def test_marks_at_one_setting_of_a_figure_stand_apart_within_its_row():
    setting = {"alpha": 0.7, "p0_dbm": -60}
    _, axes = figures.surface(np.ones(912), setting)
    figures.trajectory(axes, pd.DataFrame([setting]))
    places = {tuple(each.get_offsets()[0]) for each in axes.collections[1:]} | {tuple(axes.lines[0].get_xydata()[0])}
    assert len(places) == 3
    assert {(x, round(y)) for x, y in places} == {(-60, 4)}


def test_a_median_is_drawn_at_its_tick_on_a_logarithmic_axis():
    chart = parsed(distribution_chart({"": np.logspace(-1, 3, 1001)}, "rate", log=True))
    ticks = {each.text: float(each.get("x")[:-1]) for each in chart.iterfind(".//text[@class='tick-x']")}
    x, y = np.array(re.findall(r"[ML]([\d.]+) ([\d.]+)", chart.find(".//path").get("d")), float).T
    assert np.interp(-50, -y, x) == pytest.approx(ticks["10"], abs=0.05)


def test_a_long_line_keeps_its_one_dip_and_its_gap():
    values = np.ones(50_000)
    values[12_345], values[30_000:31_000] = 0, np.nan
    path = parsed(by_period(np.arange(50_000), {"score": values})).find(".//path").get("d")
    assert path.count("M") == 2
    assert path.count("L") < 2000
    assert len(set(re.findall(r" ([\d.]+)", path))) == 2


@pytest.mark.parametrize("value", [np.nan, 0.0, -3.0])
def test_charts_of_one_value_or_none_are_well_formed_and_names_stay_text(value):
    name, unknown = "<b>&", ([np.nan], [np.nan])
    for chart in (
        line_chart([Line(name, [1], [value], unknown)], "x", "y"),
        by_period([1], {name: [value]}),
        distribution_chart({name: np.array([value])}, "x", log=True),
        range_chart([Range(name, 0, (np.nan, np.nan), (0, 0))], "x"),
    ):
        assert name in "".join(parsed(chart).itertext())
        assert not re.search("nan|inf", chart)


def test_a_phone_keeps_the_first_columns_and_folds_the_rest_with_their_titles():
    table = pd.DataFrame({"period": [1], "score": [-0.5], '"why"': ["<b>" + "word " * 20], "bits": [123456.0]})
    columns, rows = laid_out(table)
    assert [bool(column.percent) for column in columns] == [True, True, False, False]
    assert (rows[0][1], rows[0][3]) == ("−0.5", "123,456")
    html = Page("", "", {}, [Panel("", "", table=table)]).html()
    assert 'data-title="&#34;why&#34;">&lt;b&gt;word' in html
    assert 'class="folds"' not in Page("", "", {}, [Panel("", "", table=table[["period", "score"]])]).html()


def test_a_wide_figure_is_redrawn_legibly_for_a_phone_and_left_as_it_was():
    figure = Figure(figsize=(11, 3), layout="constrained")
    for number, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        axes.plot([0, 1], label=f"a long name for the line number {number}")
        axes.set_xlabel("period", fontsize=6)
    figures.legend_below(figure)
    before, after = io.BytesIO(), io.BytesIO()
    narrow = narrowed(figure)
    narrow.draw_without_rendering()
    top, bottom = narrow.axes
    assert top.bbox.y0 > bottom.bbox.y1
    assert min(text.get_fontsize() for text in narrow.findobj(Text)) / 72 * 346 / narrow.get_figwidth() >= 11
    (legend,) = (each for each in narrow.legends if each.get_visible())
    assert narrow.bbox.count_contains(legend.get_window_extent().corners()) == 4
    figure.savefig(before, format="raw", dpi=30)
    assert "<source media" in Page("", "", {}, [Panel("", "", figure)]).html()
    figure.savefig(after, format="raw", dpi=30)
    assert before.getvalue() == after.getvalue()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(-200, 200), st.floats(0.5, 100))
def test_a_low_plot_has_a_scale(low, span):
    chart = parsed(by_period([1, 2], {"power (dBm)": [low, low + span], "other (dB)": [5.9, 13.4]}))
    for plot in chart.iterfind(".//svg[@role='img']"):
        assert len({each.text for each in plot.iterfind("text[@class='tick-y']")}) >= 3

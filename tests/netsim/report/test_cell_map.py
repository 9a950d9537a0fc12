import re
from xml.etree import ElementTree

import numpy as np

from netsim.report.cell_map import PLAIN, cell_map


def wedges(markup):
    return list(ElementTree.fromstring(markup[: markup.index("</svg>") + 6]).iter("path"))


def test_north_is_up_marked_cells_lie_on_top_and_names_stay_text():
    drawn = wedges(cell_map([0, 0], [500, 0], [90, 0], ["#c00", PLAIN], ["<b>north", "south"], {"<i>": "#c00"}))
    assert [each.findtext("title") for each in drawn] == ["south", "<b>north"]
    south, north = ([float(x) for x in re.findall(r"-?[\d.]+", each.get("d"))] for each in drawn)
    assert north[1] < south[1]
    assert north[3] < 0 < south[2]  # the first edges point up and to the right


def test_one_site_and_three_thousand_cells_are_drawn():
    assert "nan" not in cell_map([5], [5], [0], [PLAIN], ["alone"], {})
    x_m, y_m = np.repeat(np.random.default_rng(0).uniform(0, 2e4, (2, 1000)), 3, axis=1)
    markup = cell_map(x_m, y_m, np.tile([0, 120, 240], 1000), [PLAIN] * 3000, ["S0001A"] * 3000, {})
    assert len(wedges(markup)) == 3000
    assert len(markup) < 150 * 3000

import re

import pytest

import netsim
from netsim.son.demo import DAYS, rehearsed


def test_the_demo_has_a_gain_a_doubt_and_a_day_to_upload(tmp_path):
    study, export = rehearsed(tmp_path)
    assert study.step([export]).receipt.observation.number == DAYS
    status, page = study.status(), study.page()
    assert (status.gain > 0.05, [each.kind for each in status.doubts]) == (True, ["cells"])
    assert "Each cell" in page
    assert not re.search("<script|<form|https?:", page)
    with pytest.raises(netsim.InputError, match="not an empty folder"):
        rehearsed(tmp_path)

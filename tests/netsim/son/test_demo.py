import re

import pytest

import netsim
from netsim.son.demo import DAYS, rehearsed


def test_the_demo_has_a_baseline_week_a_confirmed_gain_and_a_day_to_upload(tmp_path):
    study, export = rehearsed(tmp_path)
    assert study.status().gain_low > 0
    assert study.step([export]).receipt.observation.number == DAYS
    status, page = study.status(), study.page()
    assert [each.setting for each in status.history[:7]] == [{"alpha": 0.8, "p0_dbm": -84}] * 7
    assert status.gain_low > 0.05
    assert "Each cell" in page
    assert not re.search("<script|<form|https?:", page)
    with pytest.raises(netsim.InputError, match="not an empty folder"):
        rehearsed(tmp_path)

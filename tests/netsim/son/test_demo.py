import re

import pytest

import netsim
from netsim.son.demo import rehearsed


def test_the_demo_has_a_baseline_week_one_rollback_a_confirmed_gain_and_hours_to_upload(tmp_path):
    study, export = rehearsed(tmp_path)
    assert study.status().gain_low > 0
    audit = study.status().loop.audit
    assert [each["reason"][:16] for each in audit if each["action"] == "rollback"] == ["S02A fell silent"]
    assert {each["at"][11:16] for each in audit if each["action"] == "change"} == {"01:00"}
    assert not study.step([export]).receipt.repeated
    status, page = study.status(), study.page()
    assert [each.setting for each in status.history[:7]] == [{"alpha": 0.8, "p0_dbm": -84}] * 7
    assert status.gain_low > 0.05
    assert "Each cell" in page
    assert not re.search("<script|<form|https?:", page)
    with pytest.raises(netsim.InputError, match="not an empty folder"):
        rehearsed(tmp_path)

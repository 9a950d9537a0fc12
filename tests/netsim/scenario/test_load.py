import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from netsim import InputError, load_scenario
from netsim.scenario.load import bundled_names, dump_scenario, parse_overrides

TEXT = '# Zürich\nname = "Zürich"\n[network]\nisd_m = 350\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    scenario = load_scenario(tmp_path / "s.toml")
    assert (scenario.name, scenario.network.isd_m) == ("Zürich", 350)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("network.ring=2", "unknown key network.ring; did you mean rings?"),
        ("netwrok.rings=2", "did you mean network?"),
        ("network.carrier_ghz=2", "did you mean radio.carrier_ghz?"),
        ("radio.carrier_ghz=3500", "radio.carrier_ghz = 3500: allowed is 0.5 to 100"),
        ("radio.carrier_ghz=nan", "radio.carrier_ghz = nan"),
        ("radio.model=rma", "'umi', 'uma' or 'case1'"),
        ("network.ues=true", "network.ues = True: should be a valid integer"),
        ("network=3", "should be a table"),
        ("objective.fairness=-1", "allowed is 0 to inf"),
        ("traffic.active_ues=4,101", "allowed is 1 to uplink.prbs (100)"),
        ("control.start=alpha=0.8,p0_dbm=-81", "p0_dbm = -81 is off the grid; allowed: -202 to 24 in steps of 2"),
        ("control.start=alpha=0.8,p0=-80", "did you mean p0_dbm?"),
        ("format=99", "upgrade"),
        ("rings", "write it like"),
    ],
)
def test_errors_name_the_key_and_what_is_allowed(assignment, message):
    with pytest.raises(InputError) as caught:
        load_scenario("paper", parse_overrides([assignment]))
    assert message in str(caught.value)


def test_override_values_are_read_as_people_type_them():
    typed = ["a=inf", "b=4,16", "c=[1]", "d=False", "e=uma", "f=.5", "g=", "h=alpha=1,p0_dbm=0"]
    expected = [math.inf, [4, 16], [1], False, "uma", 0.5, None, "alpha=1,p0_dbm=0"]
    assert list(parse_overrides(typed).values()) == expected


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_scenarios_survive_a_round_trip(tmp_path, name):
    scenario = load_scenario(name, {"objective.fairness": math.inf})
    (tmp_path / "s.toml").write_text(dump_scenario(scenario))
    assert load_scenario(tmp_path / "s.toml", {"version": None}) == scenario


@given(st.binary(max_size=60))
def test_any_bytes_that_are_no_scenario_give_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("junk") / "s.toml"
    path.write_bytes(b"= " + content)
    with pytest.raises(InputError):
        load_scenario(path)

"""`radio.fused` repeats TR 38.901 for speed, so it is held to the plain formulas under every option."""

from itertools import product
from typing import get_args
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from netsim import build_network, load_scenario
from netsim.radio import build, far, fused
from netsim.scenario.schema import Antenna, Layout, Radio

CHOICES = {
    "radio.model": ["umi", "uma"],
    "radio.penetration": get_args(Radio.model_fields["penetration"].annotation),
    "radio.shadowing": [True, False],
    "network.wrap_around": [True, False],
}
NUMBERS = {
    "network.rings": st.integers(0, 3),
    "network.ues": st.integers(1, 150),
    "network.links": st.integers(1, 2),
    "network.isd_m": st.floats(70, 5000),
    "network.indoor_share": st.floats(0, 1),
    "network.bs_height_m": st.sampled_from([12, 22.5]) | st.floats(2, 150),
    "network.handover_margin_db": st.floats(0, 10),
    "radio.carrier_ghz": st.floats(0.5, 100),
    "radio.high_loss_share": st.floats(0, 1),
    "antenna.rows": st.integers(1, 32),
    "antenna.columns": st.integers(1, 32),
    "antenna.beam_rows": st.integers(1, 16),
    "antenna.beam_columns": st.integers(1, 16),
    "antenna.tilt_deg": st.floats(-30, 30),
}
COMBINATIONS = [dict(zip(CHOICES, values, strict=True)) for values in product(*CHOICES.values())]
NO_BEAMS = {f"antenna.{count}": 1 for count in ("rows", "columns", "beam_rows", "beam_columns")}


def rays(scenario, fused_from_links):
    """Of all links, and whether the compiled pass gave them."""
    with (
        mock.patch.object(build, "FUSED_FROM_LINKS", fused_from_links),
        mock.patch.object(far, "PROBED_CELLS", scenario.network.cells),
        mock.patch.object(far, "PROBED_UES_A_CELL", scenario.network.ues),
        mock.patch.object(fused, "grid_rays", wraps=fused.grid_rays) as compiled,
    ):
        return build_network(scenario).gains.probes, compiled.called


def assert_both_agree(keys):
    scenario = load_scenario("paper", keys)
    (plain, plain_compiled), (fast, fast_compiled) = rays(scenario, float("inf")), rays(scenario, 0)
    assert (plain_compiled, fast_compiled) == (False, True)
    assert_allclose(fast[0], plain[0], rtol=1e-4)
    for axis, elements in enumerate([scenario.antenna.rows, scenario.antenna.columns], 1):
        if elements > 1:  # a line of one element needs no direction
            assert_allclose(fast[axis], plain[axis], atol=3e-6)


def test_no_key_is_left_out():
    sections = {"network": Layout, "radio": Radio, "antenna": Antenna}
    keys = {f"{name}.{key}" for name, section in sections.items() for key in section.model_fields}
    uneven = {f"network.{key}" for key in ("irregularity", "hot_spots", "hot_spot_share", "hot_spot_radius_m")}
    assert keys - {*CHOICES, *NUMBERS} == {"network.sites", "network.gains", "antenna.pattern", *uneven}


@pytest.mark.parametrize("choices", COMBINATIONS, ids=lambda keys: "-".join(map(str, keys.values())))
def test_both_agree_under_every_combination_of_choices(choices):
    assert_both_agree({"network.rings": 2, "network.ues": 600, "network.links": 10} | choices)


@settings(max_examples=100)
@given(choices=st.sampled_from(COMBINATIONS), numbers=st.fixed_dictionaries(NUMBERS), seed=st.integers(0, 1000))
def test_both_agree_over_the_range_of_every_number(choices, numbers, seed):
    if choices["radio.penetration"] != "mixed":
        del numbers["radio.high_loss_share"]
    assert_both_agree(choices | numbers | {"seed": seed})


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("radio.model", model) for model in get_args(Radio.model_fields["model"].annotation)),
        *(("antenna.pattern", pattern) for pattern in get_args(Antenna.model_fields["pattern"].annotation)),
    ],
)
def test_other_models_and_patterns_keep_the_plain_formulas(key, value):
    scenario = load_scenario("paper", NO_BEAMS | {"network.ues": 50, "network.links": 5, key: value})
    assert rays(scenario, 0)[1] == (value in [*CHOICES["radio.model"], "panel"])

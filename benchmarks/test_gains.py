"""The gains of 21 cells and 2100 UEs in UMi at 3.5 GHz, without beams, which CRRM does not have."""

import numpy as np
import pytest

import netsim

CELLS, UES = 21, 2100
NO_BEAMS = {f"antenna.{key}": 1 for key in ("rows", "columns", "beam_rows", "beam_columns")}
SCENARIO = netsim.load_scenario("paper", NO_BEAMS)

pytestmark = pytest.mark.benchmark(group="gains of 21 cells x 2100 UEs", warmup=True, warmup_iterations=3)


def check(gains):
    assert gains.size == CELLS * UES
    assert 80 < -10 * np.log10(np.median(gains)) < 160


def test_netsim(benchmark):
    check(benchmark(netsim.build_network, SCENARIO).gains.factors.prod(axis=2))


@pytest.fixture(scope="module")
def sionna_inputs():
    """A channel's arguments, and 100 drops of 21 UEs, since Sionna correlates all pairs of UEs in a drop."""
    pytest.importorskip("sionna")
    from sionna.phy.channel.tr38901 import PanelArray
    from sionna.sys import gen_hexgrid_topology

    elements = [PanelArray(1, 1, "single", "V", pattern, 3.5e9) for pattern in ("omni", "38.901")]
    drops = gen_hexgrid_topology(batch_size=UES // CELLS, num_rings=1, num_ut_per_sector=1, scenario="umi")
    return (3.5e9, "low", *elements, "uplink"), drops


def test_sionna_path_loss_only(benchmark, sionna_inputs):
    from sionna.phy.channel.tr38901 import LSPGenerator, UMiScenario

    arguments, drops = sionna_inputs
    scenario = UMiScenario(*arguments)
    generator = LSPGenerator(scenario)

    def gains():
        scenario.set_topology(*drops)
        return 10 ** (-generator.sample_pathloss() / 10)

    check(benchmark(gains).numpy())


def test_sionna_with_shadowing(benchmark, sionna_inputs):
    from sionna.phy.channel.tr38901 import UMi

    arguments, drops = sionna_inputs
    channel = UMi(*arguments, always_generate_lsp=True)  # or set_topology would make a second draw

    def gains():
        channel.set_topology(*drops)
        drawn = channel.sample_lsp()
        return drawn.sf * 10 ** (-drawn.pathloss / 10)

    check(benchmark(gains).numpy())


def test_crrm(benchmark):
    crrm = pytest.importorskip("CRRM")
    network = netsim.build_network(SCENARIO)
    sites_m = np.unique(np.column_stack([network.cells.x_m, network.cells.y_m, np.full(CELLS, 10.0)]), axis=0)
    ues_m = np.column_stack([network.ues.x_m, network.ues.y_m, np.full(UES, 1.5)])
    radio = {"pathloss_model_name": "UMi", "h_BS_default": 10.0, "h_UT_default": 1.5, "LOS": False}

    def gains():
        layout = {"cell_locations": sites_m, "ue_initial_locations": ues_m, "n_sectors": 3}
        node = crrm.Simulator(crrm.Parameters(**layout, **radio, shadow_fading=True)).g
        node.update()  # This node alone: Simulator.update would go on to SINRs and throughputs.
        return node.data

    check(benchmark(gains))

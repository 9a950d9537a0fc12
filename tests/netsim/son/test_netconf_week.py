"""The unattended loop on a simulated network, which takes its settings from a NETCONF server and from nowhere else."""

from contextlib import closing

import pandas as pd
import pytest
from netconf_serving import DEMO_OPTIONS, demo_cells, demo_settings, netconf_server, plain_client

import netsim
from netsim.oss.connectors import open_connector

HISTORY_DAYS = 3


@pytest.mark.slow
def test_a_town_is_tuned_for_a_week_by_netconf_alone(tmp_path):
    oss = netsim.SimulatedOss(netsim.load_scenario("town", {"uplink.model": "flows"}), tmp_path / "oss")
    start, start_bps = list(oss.read().itertuples(index=False, name=None)), oss.truth()[0]
    for _ in range(24 * HISTORY_DAYS):
        oss.run_hour()
    oss.collect()
    options = DEMO_OPTIONS | {"counters": oss.folder / "pm", "quiet_s": 0}
    with (
        netconf_server(demo_cells(start)) as server,
        closing(open_connector("netconf", server.login | options)) as connector,
        plain_client(server) as cells,
    ):
        study = netsim.Study.create(tmp_path / "town.study", settings=connector.read(), window="01:00-04:00")
        in_force, hours = demo_settings(cells), []
        for _ in range(7 * 24):
            outcome = study.tick(connector, now=oss.now).outcome
            before, in_force = in_force, demo_settings(cells)
            assert (in_force != before) == (outcome in ("change", "rollback")), (oss.now, outcome)
            oss.write(pd.DataFrame(in_force, columns=["cell", "alpha", "p0_dbm"]))
            hours.append((oss.now.hour, outcome))
            oss.run_hour()
            oss.collect()
        assert len(connector.collect()) == 1  # all but the last hour's file are booked
    changed_at = [hour for hour, outcome in hours if outcome == "change"]
    assert len(changed_at) >= 3
    assert set(changed_at) <= {1, 2, 3}
    assert "attention" not in {outcome for _, outcome in hours}
    assert oss.truth()[0] > start_bps

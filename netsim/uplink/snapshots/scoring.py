"""How the snapshot model's true values are found."""

from netsim.scenario import Scenario
from netsim.uplink.seam import Scoring

_CELL_SNAPSHOTS = 21 * 512
_CLOSED_LOOP_THINNING = 8  # its snapshots run one by one, for each setting apart


def scoring_of(scenario: Scenario, cells: int) -> Scoring:
    is_open = scenario.uplink.closed_loop == "off"
    usual = max(16, min(512, _CELL_SNAPSHOTS // cells) // (1 if is_open else _CLOSED_LOOP_THINNING))
    snapshots = scenario.objective.scoring_snapshots or usual
    at_once = is_open and not scenario.cells.settings
    return Scoring("all-at-once" if at_once else "each-setting", snapshots, counter_snapshots=min(snapshots, usual))

"""How the snapshot model's true values are found."""

from netsim.scenario import Scenario
from netsim.scenario.schema import Objective
from netsim.uplink.seam import Scoring

_CELL_SNAPSHOTS = 21 * 512  # the error of a mean follows the number of samples, whichever cells they come from
_LEAST_SNAPSHOTS, _LEAST_SCREENED_SNAPSHOTS = 16, 4
_SCREENED_FROM_CELLS = 500  # a smaller network is swept in a few seconds
_CLOSED_LOOP_THINNING = 8  # its snapshots run one by one, for each setting apart


def scoring_of(scenario: Scenario, cells: int) -> Scoring:
    is_open = scenario.uplink.closed_loop == "off"
    at_once = is_open and not scenario.cells.settings
    screens = at_once and cells >= _SCREENED_FROM_CELLS and _may_be_screened(scenario.objective)
    least = _LEAST_SCREENED_SNAPSHOTS if screens else _LEAST_SNAPSHOTS
    usual = max(least, min(512, _CELL_SNAPSHOTS // cells) // (1 if is_open else _CLOSED_LOOP_THINNING))
    snapshots = scenario.objective.scoring_snapshots or usual
    return Scoring("all-at-once" if at_once else "each-setting", snapshots, min(snapshots, usual), screens=screens)


def _may_be_screened(objective: Objective) -> bool:
    """Above r = 1 a few weak UEs decide the mean, and under constraints the best setting may be far from the top."""
    is_plain = objective.metric == "rate" and objective.per == "sample" and objective.fairness <= 1
    return is_plain and not objective.constraints and not objective.scoring_snapshots

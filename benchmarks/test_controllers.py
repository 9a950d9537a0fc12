"""`bo` and `safe-bo` beside general optimisers, which `peers.py` plugs in."""

from importlib.util import find_spec
from pathlib import Path

import pytest

import netsim
from controllers import Observation, Situation, make_controller
from netsim.tasks.build import build_driver

RUNS, PERIODS, TIMED_STEPS = 6, 30, 10
PEERS = Path(__file__).with_name("peers.py")
SIDES = {
    "bo": ("controllers", {"controller": "bo"}),
    "bo-no-prior": ("controllers", {"controller": "bo", "prior": "constant"}),
    "bo-printed": ("controllers", {"controller": "bo", "careful": False}),
    "safe-bo": ("controllers", {"controller": "safe-bo"}),
    "botorch": ("botorch", {"controller": f"{PEERS}:BoTorch"}),
    "botorch-prior": ("botorch", {"controller": f"{PEERS}:BoTorchWithPrior"}),
    "optuna": ("optuna", {"controller": f"{PEERS}:Optuna"}),
    "skopt": ("skopt", {"controller": f"{PEERS}:ScikitOptimize"}),
}
KEYS = {f"control.options.{label}": options for label, (_, options) in SIDES.items()}
SCENARIO = netsim.load_scenario("paper", KEYS | {"control.start": "alpha=0.8,p0_dbm=-80", "control.periods": PERIODS})

# The peers warn of a single reading, of repeated settings and of their own numerics.
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def history():
    periods = netsim.compare(SCENARIO, controllers=["bo"], runs=1, jobs=1).periods
    return [
        Observation({"alpha": row.alpha, "p0_dbm": row.p0_dbm}, row.value, Situation(row.period))
        for row in periods.itertuples()
    ]


@pytest.mark.benchmark(group="a controller's step, at 21 to 30 readings")
@pytest.mark.parametrize("label", [label for label in SIDES if label != "bo-no-prior"])
def test_step(benchmark, history, label):
    package, options = SIDES[label]
    pytest.importorskip(package)
    task = build_driver(netsim.load_scenario(SCENARIO, {"control.controller": label})).task
    controller, readings = make_controller(options["controller"], task), iter(history)

    def step():
        seen = next(readings)
        controller.tell(seen)
        return controller.ask(Situation(seen.situation.period + 1))

    for _ in range(PERIODS - TIMED_STEPS - 1):
        controller.tell(next(readings))
    benchmark.pedantic(step, warmup_rounds=1, rounds=TIMED_STEPS)
    assert controller.observations == history


def test_lost_periods_and_dips(capsys):
    labels = [label for label, (package, _) in SIDES.items() if find_spec(package)]
    table = netsim.compare(SCENARIO, controllers=labels, runs=RUNS, jobs=1).summary_table.set_index("controller")
    assert not table.failed_runs.any(), table.error.tolist()
    shown = table[["runs", "lost_periods", "lost_periods_low", "lost_periods_high", "dips", "worst_over_start"]]
    shown = shown.assign(lost_over_bo=table.lost_periods / table.lost_periods["bo"], step_ms=table.step_ms)
    with capsys.disabled():
        print("", shown.round(2).to_string(), sep="\n")

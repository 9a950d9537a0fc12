"""Users' priority functions, against the built-in schedulers and cases with a known answer."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

import netsim
from netsim.uplink.slots.kernel import run_slots
from netsim.uplink.slots.plug_in import load_plug_in

FAIR = "def rank(mean_bits, sinr, floor=1):\n    return math.log1p(sinr) / (mean_bits + floor)"
ONE_AT_A_TIME = {"slots__ues_per_slot": 1, "slots__fading": False, "slots__fixed_mcs": 5}
SMALL = {"network.rings": 0, "network.ues": 30, "slots.ues_per_slot": 2, "timing.slots": 60, "timing.snapshots": 1}


@pytest.fixture
def own(tmp_path):
    """Saves a function, which starts on line 2, and gives its name."""

    def save(text):
        (tmp_path / "my.py").write_text(f"import math, numba, numpy as np\n{text}\n")
        return f"{tmp_path / 'my.py'}:rank"

    return save


def turns(run):
    samples = run.period().batches[0].samples
    return samples["transmissions"][np.argsort(samples["ue"])].tolist()


@pytest.mark.parametrize("name", ["slots", "bursty"])
def test_proportional_fair_as_a_plug_in_gives_the_same_results(start, own, name):
    keys = {"slots__ues_per_slot": 1, "timing__slots": 400, "timing__snapshots": 1}
    built_in, plugged, other = (
        start(name, 0.8, -80, slots__scheduler=scheduler, **keys).period()
        for scheduler in ("proportional-fair", own(FAIR), "round-robin")
    )
    assert_equal(plugged.ues, built_in.ues)
    assert_equal(plugged.cells, built_in.cells)
    assert not np.array_equal(plugged.cells["cell_rate_bps"], other.cells["cell_rate_bps"])
    assert len(run_slots.signatures) == 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("def rank(sinr): return sinr", [0, 90, 0]),
        ("def rank(path_loss_db): return abs(path_loss_db - 85) < 0.01", [90, 0, 0]),
        ("WEIGHTS = np.array([1, 2, 3])\n@numba.njit\ndef rank(ue): return WEIGHTS[ue]", [0, 0, 90]),
        ("def rank(idle_slots): return idle_slots", [30, 30, 30]),
        ("def rank(ue, delay_slots): return ue == (0 if delay_slots < 20 else 2)", [20, 0, 70]),
    ],
)
def test_the_highest_priority_sends(lab, own, text, expected):
    run = lab(25, 90, [[-85], [-80], [-90]], traffic__active_ues=3, slots__scheduler=own(text), **ONE_AT_A_TIME)
    run.apply({"alpha": 0, "p0_dbm": 0})
    assert turns(run) == expected


def test_the_shortest_queue_first_serves_files_as_they_come(lab, own):
    """Files are equally long, so the one that has begun is the shortest, as it is the oldest."""
    keys = {"traffic__model": "ftp1", "traffic__file_bytes": 5000, "traffic__files_per_s": 80} | ONE_AT_A_TIME
    shortest, oldest, longest = (
        lab(25, 2000, [[-80]] * 3, slots__scheduler=own(f"def rank(queued_bits, delay_slots): return {rule}"), **keys)
        .period()
        .ues["rate_bps"]
        for rule in ("-queued_bits", "delay_slots", "queued_bits")
    )
    assert_equal(shortest, oldest)
    assert np.mean(1 / longest) > 1.3 * np.mean(1 / shortest)


@pytest.mark.parametrize("priority", ["-math.inf", "math.inf"])
def test_infinite_priorities_tie_like_any_others(start, own, priority):
    keys = {"slots__ues_per_slot": 3, "timing__slots": 200, "timing__snapshots": 1}
    infinite, finite = (
        start("slots", 0.8, -80, slots__scheduler=own(f"def rank(): return {each}"), **keys).period().ues
        for each in (priority, 0)
    )
    assert_equal(infinite, finite)


@pytest.mark.parametrize(
    ("text", "line", "reason"),
    [
        ("def rank(sinr):\n    x = 1\n    return sinr + 'dB'", 4, "Numba cannot compile rank: .*add"),
        ("def rank(sinr):\n    return snr", 3, "'snr' is not defined"),
        ("def rank(sinr):\n    return math.lg(sinr)", 3, "attribute 'lg'"),
        ("def rank(sinr):\n    import os\n    return sinr", 3, "Numba cannot compile rank"),
        ("def db(x): return x\ndef rank(sinr):\n    return db(sinr)", 4, "db must be .* under @numba.njit"),
        ("def rank(sinr)\n    return sinr", 2, "SyntaxError"),
        ("x = 1 / 0", 2, "ZeroDivisionError"),
        ("def rank(snr): return snr", 2, "unknown argument 'snr'; choose from sinr, mean_bits"),
        ("def rank(*values): return 1", 2, "plain arguments"),
        ("def rank(sinr): pass", 2, "gave None"),
        ("def rank(sinr): return sinr, 1", 2, "must be a number"),
        ("def rank(mean_bits): return mean_bits / mean_bits", 2, r"rank\(mean_bits=0\) gave nan"),
    ],
)
def test_a_fault_is_shown_in_the_users_file(own, text, line, reason):
    with pytest.raises(netsim.InputError, match=rf"my\.py, line {line}: .*{reason}") as caught:
        load_plug_in(own(text))
    message, quoted = str(caught.value).splitlines()
    assert len(message.partition("my.py")[2]) < 250
    assert quoted.strip() == text.splitlines()[line - 2].strip()


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("return math.sqrt(1.5 - ue)", "gave nan"),
        ("return np.ones(2)[ue]", "raised IndexError"),
        ("if ue < 2: return 1.0", "gave None"),
    ],
)
def test_a_failure_in_a_run_names_the_arguments(lab, own, body, reason):
    name = own(f"def rank(ue):\n    {body}")
    run = lab(25, 10, [[-80]] * 3, traffic__active_ues=3, slots__scheduler=name, **ONE_AT_A_TIME)
    with pytest.raises(netsim.InputError, match=rf"my\.py, line 2: rank\(ue=2\) {reason}"):
        run.period()


@pytest.mark.parametrize("command", ["run", "sweep", "compare"])
def test_commands_refuse_what_cannot_be_found(cli, own, command):
    for name, reason in {
        "max-ci": "file.py:function",
        "absent.py:rank": "cannot load absent.py",
        "absent:rank": "No module named 'absent'",
        own(FAIR) + "s": "did you mean rank?",
    }.items():
        assert reason in cli(command, "slots", "--set", f"slots.scheduler={name}", code=2)


def test_a_path_is_relative_to_the_scenario_and_a_module_is_imported(own, tmp_path, monkeypatch):
    name = own(FAIR)
    (tmp_path / "s.toml").write_text('uplink.model = "slots"\nslots.scheduler = "my.py:rank"')
    monkeypatch.chdir(tmp_path.parent)
    assert netsim.load_scenario(tmp_path / "s.toml").slots.scheduler == name
    Path(tmp_path / "my.py").rename(tmp_path / "own_schedulers.py")
    monkeypatch.syspath_prepend(tmp_path)
    plug_in = load_plug_in("own_schedulers:rank")
    assert pickle.loads(pickle.dumps(plug_in)) is plug_in


def test_a_plug_in_with_nothing_to_decide_says_so(start, own, caplog):
    start("slots", 0.8, -80, slots__scheduler=own(FAIR), slots__ues_per_slot=9)
    assert not caplog.text
    start("slots", 0.8, -80, slots__scheduler=own(FAIR), slots__ues_per_slot=10)
    assert "Set slots.ues_per_slot below" in caplog.text


@pytest.mark.slow
def test_workers_sweep_and_compare_with_a_plug_in(own):
    built_in, plugged = (
        netsim.load_scenario("slots", SMALL | {"slots.scheduler": name}) for name in ("proportional-fair", own(FAIR))
    )
    pd.testing.assert_frame_equal(netsim.sweep(plugged, jobs=2).surface, netsim.sweep(built_in, jobs=1).surface)
    race = {"controllers": ["random", "fixed"], "runs": 2, "periods": 3}
    ours, theirs = netsim.compare(plugged, jobs=2, **race), netsim.compare(built_in, jobs=1, **race)
    pd.testing.assert_series_equal(ours.periods["score"], theirs.periods["score"])

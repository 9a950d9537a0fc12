import numpy as np
import pytest

import netsim
from netsim.tasks import library_file
from netsim.tasks.library_file import SIGNAL_STEPS, StoredLibrary, read_surfaces, write_surfaces


@pytest.fixture
def library():
    """Two networks whose values jump about, so that differences wrap around."""
    rng = np.random.default_rng(0)
    signals = {name: rng.uniform(-30_000, 30_000, (2, 912)) * step for name, step in SIGNAL_STEPS.items()}
    logs, cells = rng.uniform(-50, 0, (3, 912)), rng.uniform(-50, 20, (3, 912))
    return StoredLibrary(logs, np.array([0, np.inf, 1]), np.array([0, 0, 1]), signals, cells, ("one", "two"))


def test_a_library_comes_back_to_within_half_a_step(tmp_path, library):
    write_surfaces(tmp_path / "a.npz", library)
    stored = read_surfaces(tmp_path / "a.npz")
    assert (list(stored.fairness), list(stored.network), stored.kinds) == ([0, np.inf, 1], [0, 0, 1], ("one", "two"))
    np.testing.assert_allclose(stored.log_scores, library.log_scores, atol=0.00101)
    np.testing.assert_allclose(stored.cell_log_scores, library.cell_log_scores, atol=0.00101)
    for name, step in SIGNAL_STEPS.items():
        assert stored.signals[name].dtype == np.float32
        np.testing.assert_allclose(stored.signals[name], library.signals[name], atol=0.51 * step)


def test_surfaces_alone_are_saved_in_format_1(tmp_path):
    netsim.save_library(tmp_path / "a.npz", [np.arange(1, 913)], [2])
    stored = read_surfaces(tmp_path / "a.npz")
    np.testing.assert_allclose(np.exp(stored.log_scores[0]), np.arange(1, 913) / 912, rtol=0.0011)
    assert (stored.network, stored.signals, stored.cell_log_scores, stored.kinds) == (None, {}, None, ())
    with np.load(tmp_path / "a.npz") as arrays:
        assert arrays["format"] == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 3}, "has format 3, and this release reads up to 2"),
        ({"network": [0, 0, 2]}, "one of its 2 networks"),
        ({"network": [0, 1]}, "one of its 2 networks"),
        ({"fairness": [0, np.nan, 1]}, "a fairness of at least 0"),
        ({"signal_sinr_db": np.zeros((3, 912), np.int16)}, "912 settings"),
        ({"cell_differences": np.full((3, 912), np.nan)}, "912 settings"),
        ({"signal_prb_use": None}, "signal_prb_use"),
    ],
)
def test_a_file_that_does_not_add_up_is_refused(tmp_path, library, change, cause):
    write_surfaces(tmp_path / "a.npz", library)
    with np.load(tmp_path / "a.npz") as arrays:
        np.savez(tmp_path / "b.npz", **{name: each for name, each in {**arrays, **change}.items() if each is not None})
    with pytest.raises(netsim.InputError, match=cause):
        read_surfaces(tmp_path / "b.npz")


def test_a_damaged_or_oversized_file_is_refused(tmp_path, library, monkeypatch):
    write_surfaces(tmp_path / "a.npz", library)
    whole = (tmp_path / "a.npz").read_bytes()
    for damaged in (b"", whole[:5000], whole[:400] + bytes(2000) + whole[2400:]):
        (tmp_path / "b.npz").write_bytes(damaged)
        with pytest.raises(netsim.InputError, match="cannot read the library"):
            read_surfaces(tmp_path / "b.npz")
    monkeypatch.setattr(library_file, "MAX_BYTES", 5000)
    with pytest.raises(netsim.InputError, match="over 5,000 bytes"):
        read_surfaces(tmp_path / "a.npz")

import pytest

from netsim.experiments import counter_files
from netsim.pm import Selection


@pytest.mark.parametrize(("title", "looked_at"), [("", [4]), ("Hourly report\n", [3, 8])])
def test_files_with_one_header_are_sampled_and_no_counter_is_lost(tmp_path, monkeypatch, title, looked_at):
    for hour in range(8):
        name, value = (",RRU.PrbTotUl", ",40") if hour == 2 else ("", "")
        rows = "".join(f"2026-03-02T{hour:02}:00Z,{cell},900{value}\n" for cell in "AB")
        (tmp_path / f"{hour}.csv").write_text(f"{title}Time,Cell,DRB.UEThpUl{name}\n{rows}")
    counts, contents = [], counter_files.contents
    monkeypatch.setattr(
        counter_files, "contents", lambda files, *rest: counts.append(len(files)) or contents(files, *rest)
    )
    table = counter_files.read_counters(sorted(tmp_path.iterdir()), None, Selection()).table
    assert (len(table), (table["prb_use"] == 0.4).sum()) == (16, 2)
    assert counts == looked_at


def test_progress_is_told_file_by_file(tmp_path):
    for hour in range(3):
        (tmp_path / f"{hour}.csv").write_text(f"Time,Cell,DRB.UEThpUl\n2025-03-03T0{hour}:00Z,A,5000\n")
    told = []
    counter_files.read_counters([tmp_path], None, Selection(), progress=lambda _, *counts: told.append(counts))
    assert told == [(0, 3), (1, 3), (2, 3), (3, 3)]

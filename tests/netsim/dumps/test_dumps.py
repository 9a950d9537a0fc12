import gzip
import json
import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from netsim import Study
from netsim.cells import CellSettings
from netsim.common.errors import InputError
from netsim.dumps.dump import read_dump
from netsim.oss.connectors import open_connector
from netsim.son.definition.snippets import config_keys, snippet

ES = "{EricssonSpecificAttributes.11.23.xsd}"


def container(kind, name, inner="", **values):
    own = "".join(f"<es:{key}>{value}</es:{key}>" for key, value in values.items())
    head = f"<xn:vsDataType>vsData{kind}</xn:vsDataType><es:vsData{kind}>{own}</es:vsData{kind}>"
    return f'<xn:VsDataContainer id="{name}"><xn:attributes>{head}</xn:attributes>{inner}</xn:VsDataContainer>\n'


def bulk(*sites):
    nodes = "".join(
        f'<xn:MeContext id="S{at}">{container("ENodeBFunction", 1, cells, userLabel="private")}</xn:MeContext>'
        for at, cells in enumerate(sites)
    )
    return (
        f'<bulkCmConfigDataFile xmlns="configData.xsd" xmlns:xn="genericNrm.xsd" xmlns:es="{ES[1:-1]}">'
        f'<fileHeader vendorName="Ericsson"/><configData><xn:SubNetwork id="R">{nodes}</xn:SubNetwork></configData>'
        "</bulkCmConfigDataFile>"
    )


def lte(name, alpha=7, p0=-81):
    return container("EUtranCellFDD", name, pZeroNominalPusch=p0, alpha=alpha, struct="<es:alpha>4</es:alpha>")


def members(**values):
    return "".join(f'<p name="{key}">{value}</p>' for key, value in values.items())


def nokia(number, kind="LNCEL", inner="", **values):
    head = f'class="{kind}" version="18A" distName="MRBTS-1/C-{number}"'
    return f"<managedObject {head}>{members(**values)}{inner}</managedObject>"


def nokia_nr(number, alpha):
    item = members(p0NominalPusch=-96, alpha=alpha, deltaMCS=0)
    return nokia(number, "com.nokia:NRCELL", f'<list name="ulPowerControlCommon"><item>{item}</item></list>')


def raml(*objects):
    head = '<!DOCTYPE raml SYSTEM "raml20.dtd"><raml version="2.0" xmlns="raml20.xsd"><cmData type="actual">'
    return f"{head}{''.join(objects)}</cmData></raml>"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="dump.xml"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def pending(source, alpha, p0_dbm, **more):
    study = Study.create("s.study", settings=source, **more)
    with study._open(write=True) as opened:
        opened.add("suggestion", period=2, setting={"alpha": alpha, "p0_dbm": p0_dbm}, context={})
    return study


def texts(path, tag):
    return [each.text for each in ElementTree.parse(path).iter(tag)]


def test_seven_is_read_by_vendor():
    assert read_dump(saved(bulk(lte("A")))).settings.rows() == [{"cell": "A", "alpha": 0.7, "p0_dbm": -81}]
    assert read_dump(saved(raml(nokia(1, p0NomPusch=-81, ulpcAlpha=7)))).settings.alpha.tolist() == [1]


def test_look_alikes_are_passed_over_and_repeated_ids_told_apart():
    dump = read_dump(saved(bulk(lte("1") + container("NbIotCell", "N", alpha=4), lte("1"))))
    assert dump.settings.names == [f"SubNetwork=R,MeContext=S{at},ENodeBFunction=1,EUtranCellFDD=1" for at in (0, 1)]


@pytest.mark.parametrize("encode", [lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode())])
def test_a_dump_may_be_wide_or_compressed(encode):
    Path("dump").write_bytes(encode(bulk(lte("Süd"))))
    assert read_dump("dump").settings.names == ["Süd"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE r [<!ENTITY a "b">]>' + bulk(lte("A")), "entities"),
        (bulk(lte("A"))[:-30], "cut short"),
        (bulk("<a>" * 200 + "</a>" * 200), "100 levels"),
        (raml(), "no cell's P0"),
        (raml(*[nokia(1, p0NomPusch=-80)] * 2), "2 rows"),
    ],
    ids=range(5),
)
def test_a_bad_dump_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_dump(saved(text))


def test_ericssons_change_holds_only_the_cells_that_change(cli):
    pending(saved(bulk(lte("A&amp;B") + lte("C", 8, -90), lte("D"))), 0.7, -79, frozen=["D"])
    Path("dump.xml").unlink()
    paths = json.loads(cli("son", "changes", "s.study", "--json"))
    for kind, p0s in (("change", ["-79", "-88"]), ("rollback", ["-81", "-90"])):
        assert texts(paths[kind], f"{ES}pZeroNominalPusch") == p0s
        assert texts(paths[kind], f"{ES}alpha") == ["7", "8"]
        assert [each.get("id") for each in ElementTree.parse(paths[kind]).iterfind(".//*[@modifier]")] == ["A&B", "C"]
    written = Path(paths["change"]).read_text()
    assert "No vendor's system" in written
    assert "private" not in written
    assert "S1" not in written


def test_nokias_change_spells_alpha_as_each_cell_does():
    cells = [nokia(1, p0NomPusch=-80, ulpcAlpha=5, pci=3), nokia(2, p0NomPusch=-80, ulpcAlpha="alpha 0.8")]
    change, rollback = pending(saved(raml(*cells)), 0.9, -90).changes()
    assert texts(change, "{raml20.xsd}p") == ["-90", "6", "-90", "alpha 0.9"]
    assert texts(rollback, "{raml20.xsd}p") == ["-80", "5", "-80", "alpha 0.8"]


def test_nokias_nr_list_is_written_whole():
    change, _ = pending(saved(raml(nokia_nr(1, "al1"), nokia_nr(2, "7"))), 0.9, -86).changes("raml")
    assert texts(change, "{raml20.xsd}p") == ["-86", "al09", "0"]


@pytest.mark.parametrize(
    ("values", "note"),
    [
        ({"actUlpcMethod": "PuschIAwPucchCL", "p0NomPuschIAw": -100}, "overrides"),
        ({"actUlpcMethod": 6}, "may mean"),
        ({"actUlSps": "true", "cellTechnology": "TDD"}, "p0NomPuschSps"),
        ({"actUlpcMethod": "PuschOLPucchOL"}, ""),
    ],
)
def test_an_overridden_p0_freezes_its_cell(values, note):
    row = read_dump(saved(raml(nokia(1, p0NomPusch=-80, ulpcAlpha=7, **values)))).frame().iloc[0]
    assert (row.frozen, note in row.note) == (bool(note), True)


def test_ericssons_nr_is_tuned_in_p0_alone_unless_automatic():
    cells = container("NRCellDU", "A", pZeroNomPuschGrant=-100) + container("NRCellDU", "B", pZeroNomPuschGrant=1000)
    study = Study.create("s.study", settings=saved(bulk(cells)))
    for value in (10, 10, 11):
        suggestion = study.suggest()
        assert suggestion.setting["alpha"] == 1
        assert suggestion.cells["alpha"].isna().all()
        study.observe(value)
    assert "Frozen (the node chooses P0 automatically): B." in study.status().notes
    assert "automatically" in study.page()
    with study._open(write=True) as opened:
        opened.add("suggestion", period=4, setting={"alpha": 1, "p0_dbm": -60}, context={})
    change, _ = study.changes()
    assert (texts(change, f"{ES}pZeroNomPuschGrant"), texts(change, f"{ES}alpha")) == (["-60"], [])


def test_a_cell_without_alpha_never_moves_further_than_the_others():
    table = pd.DataFrame({"cell": ["A", "B"], "alpha": [0.8, np.nan], "p0_dbm": [-80, -100]})
    with Study.create("s.study", settings=table)._open() as opened:
        for alpha in (0.7, 0.8, 0.9):
            for p0_dbm in range(-100, -60, 2):
                own = opened.settings({"alpha": alpha, "p0_dbm": p0_dbm}).rows()[1]
                others_db = p0_dbm + 80 + (alpha - 0.8) * np.linspace(85, 130, 10)
                assert own["alpha"] is None
                assert abs(own["p0_dbm"] + 100) <= np.abs(others_db).min() + 1e-9
                assert alpha != 0.8 or own["p0_dbm"] == p0_dbm - 20


def test_a_table_is_answered_by_a_table_and_nothing_is_overwritten():
    table = saved("cell,alpha,p0_dbm,frozen\n=A,0.8,-80,\nB,,-100,no\nC,0.8,,yes\n", "today.csv")
    study = pending(table, 0.8, -78)
    with pytest.raises(InputError, match="needs today's settings from a raml dump"):
        study.changes("raml")
    change, rollback = study.changes()
    assert change.read_text() == "cell,alpha,p0_dbm\n'=A,0.8,-78\nB,,-98\n"
    rollback.unlink()
    with pytest.raises(InputError, match="never overwritten"):
        study.changes()
    assert not rollback.exists()


def test_a_twins_advice_spares_frozen_cells_and_absent_alphas():
    table = {"cell": list("ABC"), "alpha": [1, None, 1], "p0_dbm": [-100] * 3, "frozen": [False, False, True]}
    advised = CellSettings.common(list("CBA"), {"alpha": 0.8, "p0_dbm": -70})
    assert read_dump(table).permitted(advised).rows() == [
        {"cell": "B", "alpha": None, "p0_dbm": -96},  # 30 dB, less 0.2 of 130 dB
        {"cell": "A", "alpha": 0.8, "p0_dbm": -70},
    ]


def test_srsran_gets_nested_yaml():
    assert snippet(config_keys({"alpha": 0.8, "p0_dbm": -80}, "nr")["srsran"]) == (
        "cell_cfg:\n  pusch:\n    p0_nominal_with_grant: -80\n    pl_compensation_factor: 0.8"
    )


def folder():
    for name in ("counters", "dumps", "changes"):
        Path(name).mkdir(exist_ok=True)
    return open_connector("folder", {"counters": "counters", "dumps": "dumps", "changes": "changes", "quiet_s": 0})


def test_a_counter_file_comes_until_it_is_booked_and_again_if_it_grew():
    oss = folder()
    for name in ("a.csv", "b.csv", "c.csv.part"):
        saved("1", f"counters/{name}")
    files = oss.collect()
    assert [path.name for path in folder().collect()] == ["a.csv", "b.csv"]
    saved("12", "counters/b.csv")
    oss.booked(files)
    assert [path.name for path in folder().collect()] == ["b.csv"]


def test_a_file_that_grows_during_the_wait_is_left_for_later(monkeypatch):
    oss = folder()
    saved("1", "counters/a.csv")
    monkeypatch.setattr("time.sleep", lambda _: saved("12", "counters/a.csv"))
    assert oss.collect() == []


def test_the_folder_answers_the_latest_dump_and_keeps_rollbacks_apart():
    oss = folder()
    os.utime(saved(bulk(lte("A", 7, -70)), "dumps/z.xml"), (1, 1))
    saved(bulk(lte("A") + lte("B")), "dumps/a.xml")
    oss.write(oss.read()[:1].assign(p0_dbm=-79))
    for bad, cause in (({"p0_dbm": -130}, "allowed is"), ({"alpha": 0.3}, "allowed is"), ({"cell": "X"}, "no cell")):
        with pytest.raises(InputError, match=cause):
            oss.write(oss.read()[:1].assign(**bad))
    assert [texts(path, f"{ES}pZeroNominalPusch") for path in Path("changes").glob("*.xml")] == [["-79"]]
    assert [texts(path, f"{ES}pZeroNominalPusch") for path in Path("changes/rollback").iterdir()] == [["-81"]]
    assert oss.settles_within_s == 7200


def test_a_table_of_settings_is_read_with_the_stated_encoding_and_decimal_mark(tmp_path):
    (tmp_path / "s.csv").write_bytes("cell;alpha;p0_dbm\n;-;-\nŁódź;1,000;-80\n".encode("cp1250"))
    assert read_dump(tmp_path / "s.csv", ",", "cp1250").settings.rows() == [{"cell": "Łódź", "alpha": 1, "p0_dbm": -80}]

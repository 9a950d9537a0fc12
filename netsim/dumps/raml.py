"""Nokia's RAML, as a network export (2.0) or a site file (2.1)."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import deepcopy
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement

from netsim.dumps.tree import DumpedCell, children, local, sibling_tag, whole_number
from netsim.scenario.settings import ALPHAS

ROOT = "raml"
_CODES = {str(code): alpha for code, alpha in enumerate(ALPHAS)}
_LTE_TEXTS = {f"alpha {alpha:g}": alpha for alpha in ALPHAS}
_NR_TEXTS = {f"al{alpha:g}".replace(".", ""): alpha for alpha in ALPHAS}
_NR_LIST = "ulPowerControlCommon"
_PARAMETERS = {"p0NomPusch", "ulpcAlpha", "actUlpcMethod", "p0NomPuschIAw", "actUlSps", "cellTechnology", _NR_LIST}
_CELLS, _PARTS = ("LNCEL", "NRCELL"), ("LNCEL_FDD", "LNCEL_TDD")


def keeps(element: Element, ancestors: Sequence[Element]) -> bool:
    """The cells' parameters, and those of other objects that can override them."""
    if local(ancestors[-1]) == "managedobject":
        return element.get("name") in _PARAMETERS
    if local(element) == "managedobject":
        return _class(element) in (*_CELLS, *_PARTS, "LNBTS") and element.get("operation") != "delete"
    return local(element) != "header"


def cells(root: Element) -> list[DumpedCell]:
    """Named by their distinguished names, as in Nokia's counter files."""
    paths = [(root, data, each) for data in children(root, "cmdata") for each in children(data, "managedobject")]
    around: dict[str, dict[str, str]] = defaultdict(dict)
    for *_, each in paths:
        if _class(each) in _PARTS:
            around[_parent(each)] |= _texts(each) | {"cellTechnology": _class(each).removeprefix("LNCEL_")}
        elif _class(each) == "LNBTS":
            around[_name(each)] |= _texts(each)
    return [
        _lte_cell(path, around[_parent(path[-1])] | around[_name(path[-1])])
        if _class(path[-1]) == "LNCEL"
        else _nr_cell(path)
        for path in paths
        if _class(path[-1]) in _CELLS
    ]


def change(root: Element, changed: Sequence[DumpedCell], now: datetime) -> Element:
    """A plan of changes, in which each cell spells alpha as it does in the dump."""
    plan, source = Element(root.tag, root.attrib), changed[0].path[1]
    namespaces = {key: value for key, value in source.attrib.items() if key.startswith("xmlns")}
    data = SubElement(plan, source.tag, namespaces, type="plan", scope="changes", name=f"netsim_{now:%Y%m%d_%H%M%S}")
    log = {"dateTime": f"{now:%Y-%m-%dT%H:%M:%S}", "action": "created", "appInfo": "netsim"}
    entry = SubElement(SubElement(data, sibling_tag(source, "header")), sibling_tag(source, "log"), log)
    data.extend([_updated(cell) for cell in changed])
    if any(_texts(each).get("ulpcAlpha") in _CODES for each in data):
        entry.text = "InternalValues are used"
    return plan


def _updated(cell: DumpedCell) -> Element:
    updated = deepcopy(cell.path[-1])
    kept = ("class", "version", "distName", "xmlns")
    updated.attrib = {key: value for key, value in updated.attrib.items() if key.startswith(kept)}
    updated.set("operation", "update")
    if cell.standard == "nr":  # An update may replace the whole list, so its other members stay.
        holder, p0_name, alpha_name, spellings = _nr_items(updated)[0], "p0NominalPusch", "alpha", _NR_TEXTS
        updated[:] = [each for each in updated if each.get("name") == _NR_LIST]
    else:
        holder, p0_name, alpha_name = updated, "p0NomPusch", "ulpcAlpha"
        spellings = _CODES if _texts(updated).get(alpha_name) in _CODES else _LTE_TEXTS
        updated[:] = [each for each in updated if each.get("name") in (p0_name, alpha_name) and each.text]
    texts = {p0_name: f"{cell.p0_dbm:.0f}"}
    if not math.isnan(cell.alpha):
        texts[alpha_name] = next(text for text, alpha in spellings.items() if alpha == cell.alpha)
    for each in holder:
        each.text = texts.get(each.get("name", ""), each.text)
    return updated


def _lte_cell(path: tuple[Element, ...], around: dict[str, str]) -> DumpedCell:
    own = _texts(path[-1])
    alpha, p0_dbm, frozen = _decoded(own.get("ulpcAlpha"), own.get("p0NomPusch"), _CODES | _LTE_TEXTS)
    texts = around | own
    method = texts.get("actUlpcMethod", "")
    if "puschiaw" in method.casefold():
        p0_dbm, frozen = (
            _dbm(texts.get("p0NomPuschIAw")),
            f"actUlpcMethod is {method:.40}, so p0NomPuschIAw overrides P0",
        )
    elif method.isdigit() and not alpha < 1:  # The overriding methods need alpha 1.
        frozen = "actUlpcMethod is a code that may mean that P0 is overridden; export the dump with text values"
    elif texts.get("actUlSps", "").casefold() in ("true", "1") and texts.get("cellTechnology") != "FDD":
        frozen = "actUlSps is on, so in TDD p0NomPuschSps would have to follow P0"
    return DumpedCell(_name(path[-1]), "lte", alpha, p0_dbm, frozen, path)


def _nr_cell(path: tuple[Element, ...]) -> DumpedCell:
    """The codes of NR's alpha are not confirmed, so only its texts are read."""
    items = _nr_items(path[-1])
    texts = _texts(items[0]) if len(items) == 1 else {}
    return DumpedCell(
        _name(path[-1]), "nr", *_decoded(texts.get("alpha"), texts.get("p0NominalPusch"), _NR_TEXTS), path
    )


def _decoded(alpha: str | None, p0: str | None, spellings: Mapping[str, float]) -> tuple[float, float, str]:
    frozen = "the dump shows no P0" if math.isnan(_dbm(p0)) else ""
    if alpha and alpha not in spellings:
        frozen = f"alpha is {alpha!r:.20}, whose meaning is not confirmed; export the dump with text values"
    return spellings.get(alpha or "", math.nan), _dbm(p0), frozen


def _dbm(text: str | None) -> float:
    return math.nan if (number := whole_number(text)) is None else number


def _nr_items(cell: Element) -> list[Element]:
    return [item for each in children(cell, "list") if each.get("name") == _NR_LIST for item in children(each, "item")]


def _texts(element: Element) -> dict[str, str]:
    return {each.get("name", ""): each.text for each in children(element, "p") if each.text}


def _class(element: Element) -> str:
    return element.get("class", "").rpartition(":")[2]


def _name(element: Element) -> str:
    return element.get("distName", "").strip()


def _parent(element: Element) -> str:
    return _name(element).rpartition("/")[0]

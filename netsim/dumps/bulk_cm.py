"""3GPP bulk CM XML (TS 32.615) with Ericsson's containers."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from xml.etree.ElementTree import Element, SubElement

from netsim.dumps.tree import DumpedCell, children, local, sibling_tag, whole_number

ROOT = "bulkCmConfigDataFile"
_LTE, _NR = ("lte", "pzeronominalpusch"), ("nr", "pzeronompuschgrant")
_CLASSES = {"vsdataeutrancellfdd": _LTE, "vsdataeutrancelltdd": _LTE, "vsdatanrcelldu": _NR}
"""Each one's standard, and the name of its P0."""
_AUTOMATIC, _SELECTED = 1000, "pzeronompuschautoselected"
_PARAMETERS = {_LTE[1], _NR[1], _SELECTED, "alpha"}
_TENTHS = {0, *range(4, 11)}


def keeps(element: Element, ancestors: Sequence[Element]) -> bool:
    """The cells' parameters, and the objects that locate them."""
    name, parent = local(element), local(ancestors[-1])
    if parent in _CLASSES:
        return name in _PARAMETERS
    if parent == "attributes":
        return name.startswith("vsdata")
    if name == "attributes":
        return parent == "vsdatacontainer"
    if name in ("fileheader", "filefooter"):
        return True
    holds_cell = _values(element) is not None or any(local(child) != "attributes" for child in element)
    return holds_cell and element.get("modifier") != "delete"


def cells(root: Element) -> list[DumpedCell]:
    """Named by their ids, and by their distinguished names where an id repeats."""
    found = list(_cells_under((root,)))
    uses = Counter(cell.name for cell in found)
    return [replace(cell, name=_distinguished(cell.path)) if uses[cell.name] > 1 else cell for cell in found]


def change(root: Element, changed: Sequence[DumpedCell], now: datetime) -> Element:
    """Only a cell carries the modifier. Its ancestors just locate it."""
    copies = {root: Element(root.tag, root.attrib)}
    copies[root].extend(map(deepcopy, children(root, "fileheader")))
    for cell in changed:
        for parent, element in zip(cell.path, cell.path[1:], strict=False):
            if element not in copies:
                attributes = {key: value for key, value in element.attrib.items() if key != "modifier"}
                copies[element] = SubElement(copies[parent], element.tag, attributes)
                copies[element].extend(map(deepcopy, children(element, "attributes")))
        _update(copies[cell.path[-1]], cell)
    SubElement(copies[root], sibling_tag(root, "fileFooter"), dateTime=f"{now:%Y-%m-%dT%H:%M:%SZ}")
    return copies[root]


def _update(container: Element, cell: DumpedCell) -> None:
    container.set("modifier", "update")
    values = _values(container)
    assert values is not None
    texts = {_CLASSES[local(values)][1]: f"{cell.p0_dbm:.0f}"}
    if not math.isnan(cell.alpha):
        texts["alpha"] = f"{10 * cell.alpha:.0f}"
    values[:] = [each for each in values if local(each) in texts]
    for each in values:
        each.text = texts[local(each)]


def _values(container: Element) -> Element | None:
    """The element that holds a cell's parameters; None for any other object."""
    return next((each for held in children(container, "attributes") for each in held if local(each) in _CLASSES), None)


def _cells_under(path: tuple[Element, ...]) -> Iterator[DumpedCell]:
    if (values := _values(path[-1])) is not None:
        yield _cell(path, values)
    for child in path[-1]:
        if local(child) != "attributes":
            yield from _cells_under((*path, child))


def _cell(path: tuple[Element, ...], values: Element) -> DumpedCell:
    standard, p0_name = _CLASSES[local(values)]
    texts = {local(each): each.text for each in values}
    p0_dbm, frozen = whole_number(texts.get(p0_name)), ""
    alpha = texts.get("alpha") if standard == "lte" else None
    tenths = whole_number(alpha)
    if p0_dbm == _AUTOMATIC:
        p0_dbm, frozen = whole_number(texts.get(_SELECTED)), "the node chooses P0 automatically"
    elif p0_dbm is None:
        frozen = "the dump shows no P0"
    elif alpha and tenths not in _TENTHS:
        frozen = f"alpha is {alpha!r:.20}, which is none of Ericsson's values"
    known_alpha = tenths / 10 if tenths is not None and tenths in _TENTHS else math.nan
    name = path[-1].get("id", "").strip()
    return DumpedCell(name, standard, known_alpha, math.nan if p0_dbm is None else p0_dbm, frozen, path)


def _distinguished(path: Sequence[Element]) -> str:
    return ",".join(f"{_class(each)}={each.get('id')}" for each in path if "id" in each.attrib)


def _class(element: Element) -> str:
    types = (each.text for held in children(element, "attributes") for each in children(held, "vsdatatype"))
    return (next(types, None) or element.tag.rpartition(":")[2]).removeprefix("vsData")

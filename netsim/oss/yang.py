"""Where a YANG model keeps the cells' P0 and alpha, and how it writes them. No 3GPP model has either."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from netsim.common.errors import InputError, did_you_mean
from netsim.scenario.settings import ALPHAS

BASE = "{urn:ietf:params:xml:ns:netconf:base:1.0}"
PRESETS: Mapping[str, Mapping[str, Any]] = {
    "ocudu": {
        "cell_path": "{urn:3gpp:sa5:_3gpp-common-managed-element}ManagedElement[id]"
        "/{urn:3gpp:sa5:_3gpp-nr-nrm-gnbdufunction}GNBDUFunction[id]/{urn:3gpp:sa5:_3gpp-nr-nrm-nrcelldu}NRCellDU[id]",
        "p0_path": "attributes/{urn:ocudu-nrcelldu-extension:1.0}ocudu_nrcelldu_extensions"
        "/ocudu_nrcelldu_pusch_extensions/p0_nominal_with_grant",
        "p0_step_db": 2,  # the model admits odd values, but the gNB refuses them
    }
}
_ALPHA_CODES = {
    "decimal": [f"{alpha:.1f}" for alpha in ALPHAS],
    "tenths": [str(round(10 * alpha)) for alpha in ALPHAS],
    "percent": [str(round(100 * alpha)) for alpha in ALPHAS],
    "index": [str(index) for index in range(len(ALPHAS))],
}
_NAME = r"[A-Za-z_][\w.-]*"
_STEP = re.compile(rf"(\{{[^{{}}\s]+\}})?({_NAME})(?:\[({_NAME})\])?(?:/|$)")


class Step(NamedTuple):
    """An element on a path. Only a list has a key. The namespace is in braces."""

    namespace: str
    name: str
    key: str | None

    @property
    def tag(self) -> str:
        return self.namespace + self.name

    @property
    def key_tag(self) -> str:
        return f"{self.namespace}{self.key}"


class Cell(NamedTuple):
    """The keys of the lists that lead to a cell, and its values. A value that it lacks is NaN."""

    keys: tuple[str, ...]
    alpha: float
    p0_dbm: float

    def same_as(self, other: Cell | None) -> bool:
        return other is not None and self.p0_dbm == other.p0_dbm and (self.alpha == other.alpha or not self.has_alpha)

    @property
    def has_alpha(self) -> bool:
        return not math.isnan(self.alpha)


class CellModel:
    """Turns a server's data into cells, and cells into an edit. `NetconfConnector` describes the options."""

    def __init__(
        self,
        cell_path: str = "",
        p0_path: str = "",
        alpha_path: str = "",
        alpha_encoding: str | Sequence[str] = "",
        p0_unit_db: int = 1,
        p0_step_db: int = 1,
        cell_name: str = "",
    ) -> None:
        if not (cell_path and p0_path):
            raise InputError(f"netconf needs the options cell_path and p0_path, or a preset: {', '.join(PRESETS)}")
        self._to_cell = _steps("cell_path", cell_path, "")
        if not self._to_cell[-1].key:
            raise InputError("cell_path must end with the list of cells and its key, as in {urn:example}cells/cell[id]")
        self._to_p0 = self._below_cell("p0_path", p0_path)
        self._to_alpha = self._below_cell("alpha_path", alpha_path) if alpha_path else []
        self._codes = _alpha_codes(alpha_encoding) if alpha_path else []
        for option, value in (("p0_unit_db", p0_unit_db), ("p0_step_db", p0_step_db)):
            if str(value) not in ("1", "2"):
                raise InputError(f"{option} = {value!r:.80}: allowed is 1 or 2")
        self._unit_db, self._step_db = int(p0_unit_db), max(int(p0_unit_db), int(p0_step_db))
        self._lists = [step.name for step in self._to_cell if step.key]
        self._template = str(cell_name) or f"<{self._lists[-1]}>"
        named = set(re.findall(r"<(.*?)>", self._template))
        if not named or named - set(self._lists):
            raise InputError(f"cell_name must name lists of cell_path, from <{'>, <'.join(self._lists)}>")

    def filter(self) -> str:
        """A subtree filter for the keys, P0 and alpha, and for no other data, which might be secret."""
        root = node = Element(BASE + "filter", type="subtree")
        for step in self._to_cell:
            node = SubElement(node, step.tag)
            if step.key:
                SubElement(node, step.key_tag)
        _descend(node, self._to_p0)
        _descend(node, self._to_alpha)
        return tostring(root, encoding="unicode")

    def cells(self, data: Element) -> dict[str, Cell]:
        """By name, from the `data` of a reply."""
        cells: dict[str, Cell] = {}
        for keys, entry in _entries(data, self._to_cell, ()):
            if (name := self._name(keys)) in cells:
                hint = "/".join(f"<{each}>" for each in self._lists)
                raise InputError(f"the server has two cells called {name!r:.80}; set the option cell_name to {hint}")
            cells[name] = Cell(keys, self._alpha(name, entry), self._p0_dbm(name, entry))
        return cells

    def changed(self, name: str, cell: Cell, alpha: float, p0_dbm: float) -> Cell:
        """The cell with these values, if it can take them. An alpha of NaN keeps the cell's own."""
        given = f"the cell {name!r:.80} cannot take"
        if not -202 <= p0_dbm <= 24 or p0_dbm % self._step_db:
            raise InputError(f"{given} p0_dbm = {p0_dbm:g}; allowed is -202 to 24 in steps of {self._step_db}")
        if math.isnan(alpha):
            return cell._replace(p0_dbm=p0_dbm)
        if not cell.has_alpha:
            raise InputError(f"{given} alpha = {alpha:g}, since it has no alpha; leave that value empty")
        if alpha not in ALPHAS:
            raise InputError(f"{given} alpha = {alpha:g}; allowed is 0, or 0.4 to 1 in steps of 0.1")
        return Cell(cell.keys, alpha, p0_dbm)

    def edit(self, cells: Sequence[Cell]) -> str:
        """A `config` for the default operation `none`, under which a server refuses a cell that it does not have."""
        root = Element(BASE + "config")
        made: dict[tuple[int, tuple[str, ...]], Element] = {}
        for cell in cells:
            node, used = root, 0
            for depth, step in enumerate(self._to_cell):
                used += bool(step.key)
                if (place := (depth, cell.keys[:used])) not in made:
                    made[place] = SubElement(node, step.tag)
                    if step.key:
                        SubElement(made[place], step.key_tag).text = cell.keys[used - 1]
                node = made[place]
            _descend(node, self._to_p0).text = str(round(cell.p0_dbm / self._unit_db))
            if cell.has_alpha:
                _descend(node, self._to_alpha).text = self._codes[ALPHAS.index(cell.alpha)]
            for child in node[1:]:  # all but the key
                child.set(BASE + "operation", "merge")
        return tostring(root, encoding="unicode")

    def _below_cell(self, option: str, path: str) -> list[Step]:
        steps = _steps(option, path, self._to_cell[-1].namespace)
        if any(step.key for step in steps):
            raise InputError(f"{option} leads from a cell to its leaf, and cannot pass through a list")
        return steps

    def _name(self, keys: tuple[str, ...]) -> str:
        return re.sub(r"<(.*?)>", lambda found: keys[self._lists.index(found[1])], self._template)

    def _p0_dbm(self, name: str, entry: Element) -> float:
        if (text := _leaf(entry, self._to_p0)) is None:
            return math.nan
        if not re.fullmatch(r"[-+]?\d{1,9}(\.\d+)?", text):
            raise InputError(f"the cell {name!r:.80} has no number at p0_path")
        return float(text) * self._unit_db

    def _alpha(self, name: str, entry: Element) -> float:
        if (text := _leaf(entry, self._to_alpha)) is None:
            return math.nan
        for alpha, code in zip(ALPHAS, self._codes, strict=True):
            if _canonical(code) == _canonical(text):
                return float(alpha)
        raise InputError(f"the cell {name!r:.80} has alpha {text!r:.20}; alpha_encoding has {', '.join(self._codes)}")


def cell_model(preset: str | None, **options: Any) -> CellModel:
    """The options that are not None, over those of the preset."""
    if preset is not None and preset not in PRESETS:
        raise InputError(f"no preset is called {preset!r:.80}; {did_you_mean(str(preset)[:80], PRESETS)}")
    given = {option: value for option, value in options.items() if value is not None}
    return CellModel(**{**PRESETS.get(preset or "", {}), **given})


def _steps(option: str, path: str, namespace: str) -> list[Step]:
    """An element without a namespace has that of its parent."""
    steps: list[Step] = []
    rest = str(path).removeprefix("/")
    while rest or not steps:
        if not (found := _STEP.match(rest)) or not (namespace := found[1] or namespace):
            raise InputError(f"{option} cannot be read from {rest!r:.80}; a path is like {{urn:example}}cells/cell[id]")
        steps.append(Step(namespace, found[2], found[3]))
        rest = rest[found.end() :]
    return steps


def _alpha_codes(encoding: str | Sequence[str]) -> list[str]:
    """There is no default, since 7 is 0.7 in one model and 1.0 in another."""
    if isinstance(encoding, str):
        encoding = _ALPHA_CODES.get(encoding) or encoding.split(",")
    codes = [str(code).strip() for code in encoding] if isinstance(encoding, Sequence) else []
    if not len(codes) == len(set(map(_canonical, codes)) - {""}) == len(ALPHAS):
        named = ", ".join(_ALPHA_CODES)
        raise InputError(f"alpha_encoding must be one of {named}, or the eight codes of 0, 0.4, 0.5 and so on to 1")
    return codes


def _canonical(code: str) -> str | float:
    """A server may write 0.8 as 0.80."""
    return float(code) if re.fullmatch(r"\d+(\.\d+)?", code) else code


def _entries(node: Element, steps: Sequence[Step], keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Element]]:
    if not steps:
        yield keys, node
        return
    step = steps[0]
    for child in node.findall(step.tag):
        if step.key and child.find(step.key_tag) is None:
            raise InputError(f"the server's list {step.name} has no key {step.key}; check cell_path")
        yield from _entries(child, steps[1:], (*keys, child.findtext(step.key_tag, "")) if step.key else keys)


def _leaf(entry: Element, steps: Sequence[Step]) -> str | None:
    text = entry.findtext("/".join(step.tag for step in steps)) if steps else None
    return None if text is None else text.strip()


def _descend(node: Element, steps: Sequence[Step]) -> Element:
    """The element at the end of the steps, made where it is missing."""
    for step in steps:
        child = node.find(step.tag)
        node = SubElement(node, step.tag) if child is None else child
    return node

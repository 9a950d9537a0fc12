"""A dump's XML, cut down while it is read to the elements that matter. Tags keep the dump's own prefixes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO
from xml.etree.ElementTree import Comment, Element, indent, tostring

from netsim.common.errors import InputError
from netsim.pm.formats.markup import parse

MAX_DEPTH = 100
MAX_ELEMENTS = 5_000_000
MAX_TEXT = 10_000
"""Longer values belong to other parameters, and are cut."""
UNTRIED = "No vendor's system has imported netsim's change files. Preview one in your own system first."

Keeps = Callable[[Element, Sequence[Element]], bool]
"""Whether an element that has just ended stays, given its ancestors."""


@dataclass(frozen=True)
class DumpedCell:
    """A cell as a dump shows it. A value that it lacks is NaN."""

    name: str
    standard: str
    alpha: float
    p0_dbm: float
    frozen: str
    """Why it must not be written; empty if it may."""
    path: tuple[Element, ...]
    """From the root to the cell's own element."""


def read_tree(name: str, stream: IO[bytes], keeps: Keeps) -> Element:
    stack, held = [Element("")], 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal held
        held += 1
        if len(stack) > MAX_DEPTH or held > MAX_ELEMENTS:
            raise InputError(f"the limits are {MAX_DEPTH} levels and {MAX_ELEMENTS:,} elements in use; export less")
        stack.append(Element(tag, attributes))

    def end(_: str) -> None:
        nonlocal held
        element = stack.pop()
        element.text = (element.text or "").strip() or None
        if len(stack) == 1 or keeps(element, stack):
            stack[-1].append(element)
        else:
            held -= sum(1 for _ in element.iter())

    def characters(text: str) -> None:
        if stack[-1].text or not text.isspace():
            stack[-1].text = ((stack[-1].text or "") + text)[:MAX_TEXT]

    parse(name, stream, start, end, characters)
    return stack[0][0]


def local(element: Element) -> str:
    """Its name without prefix and case, both of which vary from system to system."""
    return element.tag.rpartition(":")[2].casefold()


def children(element: Element, name: str) -> Iterator[Element]:
    return (child for child in element if local(child) == name)


def sibling_tag(element: Element, name: str) -> str:
    """The tag of `name` in this element's namespace."""
    return "".join(element.tag.rpartition(":")[:2]) + name


def whole_number(text: str | None) -> int | None:
    try:
        return int(text) if text and len(text) < 10 else None
    except ValueError:
        return None


def document(root: Element) -> bytes:
    indent(root, " ")
    lines = '<?xml version="1.0" encoding="UTF-8"?>', tostring(Comment(f" {UNTRIED} "), "unicode")
    return "\n".join([*lines, tostring(root, "unicode"), ""]).encode()

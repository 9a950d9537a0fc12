"""A table as a base station prints it: bars between groups of columns, under a banner that names the groups."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from netsim.sheets.cells import is_value
from netsim.sheets.layout import Row, Unended

_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_BANNER = re.compile(r"[\s|+]*[-=]{2}[-=|+\s]*+(?:\w[\w ]*+[-=|+][-=|+\s]*+)*+")
_GROUP = re.compile(r"(?<=[-=]) ?([A-Za-z]+) ?(?=[-=])")


def console_rows(head: Sequence[str], lines: Iterable[str]) -> Iterator[Row] | None:
    """The rows of `lines` if their `head` is a console's. Under a banner's UL, a repeated `brate` is `ul_brate`."""
    head = [_COLOUR.sub("", line) for line in head]
    for banner, header, row in zip(["", *head], head, head[1:], strict=False):
        names, cells = _words(header), _words(row)
        has_banner = len(banner) < 1000 and _BANNER.fullmatch(banner) is not None
        has_bars = "|" in header and any(sum(map(is_value, part.split())) > 1 for part in row.split("|"))
        fits = len(names) == len(cells) < 2 * sum(map(is_value, cells)) and not any(map(is_value, names))
        if fits and (has_banner or has_bars) and not re.search("[,;\t]", header):
            return _rows(lines, names, _prefixed(banner if has_banner else "", header))
    return None


def _words(line: str) -> list[str]:
    return line.replace("|", " ").split()


def _prefixed(banner: str, header: str) -> list[str]:
    uses = Counter(_words(header))
    groups = list(_GROUP.finditer(banner))
    links = [group for group in groups if group[1].upper() in ("DL", "UL")]
    names, met = [], Counter[str]()
    for word in re.finditer(r"[^\s|]+", header):
        if banner.count("|") == header.count("|") > 0:
            group = _GROUP.search(banner.split("|")[header.count("|", 0, word.start())])
        elif in_turn := next((each for each in (links, groups) if len(each) == uses[word[0]]), None):
            group = in_turn[met[word[0]]]  # Without bars, a label may stand at its group's start or in its middle.
        else:
            group = min(groups, key=lambda found: abs(found.start() - word.start()), default=None)
        met[word[0]] += 1
        names.append(f"{group[1].lower()}_{word[0]}" if group and uses[word[0]] > 1 else word[0])
    return names


def _rows(lines: Iterable[str], header: list[str], names: list[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        cells = _words(_COLOUR.sub("", line))
        # srsRAN prints "ovl" for a level that overloads the receiver.
        cells = names if cells == header else ["n/a" if cell == "ovl" else cell for cell in cells]
        yield number, cells if line.endswith("\n") else Unended(cells)

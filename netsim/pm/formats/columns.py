"""The columns of a table that say whose a row is, and whether to trust it."""

import re
from collections.abc import Callable, Collection, Iterable
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from netsim.common.errors import InputError
from netsim.pm.formats.part import Ints, Mask
from netsim.pm.terms.expression import key, without_unit
from netsim.pm.terms.selection import whole
from netsim.sheets import Sheet
from netsim.sheets.cells import fold, is_value

CELL_NAME = r"(?!\w*(?:neighb|target|adj|nbr))\w*cell?(?:fdd|tdd|du|cu)?(?:name|label|alias)|userlabel|小区名称?"
# In order of preference, as `stem` spells them.
CELL = (
    r"cell|cellname|(?:nrcell(?:du|cu)?|eutrancell(?:fdd|tdd)?|lncel|nrcel)(?:name|id)?",
    r"cellid|n?cgi|ecgi|nci|eci",
    r"measobjldn|object(?:name)?|dn|mo",
    r"localcellid|pci",
    r"moid|(?:managed|meas)object|distname|(?:nr|lte|du|nrdu|eutran)cellname|sector(?:name|id)?",
    r"zelle(?:nname)?|celda|cellule|c[eé]lula|cella|сота|ячейка|小区(?:名称)?|セル名?",
    CELL_NAME,
)
NODE = r"(?:[eg]?nodeb(?:function)?|[eg]nb|(?:mr|ln|nr)?bts|site|node|ne|erbs|managedelement|mecontext)(?:name|id)?"
UE = r"(?:ue|user|subscriber)(?:id|index|idx|name|no|number)?|(?:c|ue)?rnti|imsi|supi|imei|\w*ue\w*apid"
_OTHER_ID = (
    r"(?:qci|5qi|fiveqi|qos|lcid|drb|bearer|flow|dir|direction|link|carrier|band|[en]?r?arfcn(?:dl|ul)?|freq|frequency"
    r"|layer|beam|ssb|slice|s?nssai|plmn|operator|bwp|cc|sector|rat|technology|run|seed|(?:neighbou?r|target)(?:cell)?"
    r"|localcell)(?:id|name|index)?"
)
_NO_ID = re.compile(r"time|date|stamp|export|load|insert|update|creat|file|source|comment|remark|note|status|state")
_BAD_IF_SET = r"(?:is)?(?:suspect(?:ed)?|suspicious|invalid|unreliable|incomplete)(?:data|interval)?(?:flag)?"
_BAD_IF_CLEAR = r"(?:is|data)?(?:reliab(?:le|ility)|valid(?:ity)?|trusted|complete(?:ness)?|integrity|可信度)(?:flag)?"
_ANY_FLAG = r"(?:data|row|meas)?(?:quality|status|flags?)(?:flag)?"
_BAD = re.compile(r"(?:un|not |non-?)(?:reliable|valid|trusted)|suspect(?:ed)?|suspicious|invalid|incomplete|不可信")
_SET = re.compile(r"true|t|yes|y|x|1|wahr|ja")
_CLEAR = re.compile(r"false|f|no|n|0 ?%?|falsch|nein|bad")


def stem(column: str) -> str:
    return re.sub(r"\W", "", key(without_unit(column)))


def named(sheet: Sheet, pattern: str) -> list[str]:
    return [column for column in sheet.columns if re.fullmatch(pattern, stem(column))]


def first_of(sheet: Sheet, patterns: Iterable[str], flag: str) -> str | None:
    """The column of the first pattern that any fits."""
    for pattern in patterns:
        columns = named(sheet, pattern)
        if len(columns) > 1:
            raise InputError(f"{sheet.name}: pass {flag} to choose between {' and '.join(columns)}")
        if columns:
            return columns[0]
    return None


def coded(cells: Iterable[Any], code: Callable[[Any], Any], kind: DTypeLike) -> NDArray:
    """`code` of each cell, without holding the cells."""
    return np.fromiter(map(lru_cache(1 << 16)(code), cells), kind)


def suspects(sheet: Sheet, asked: Collection[str]) -> dict[str, Mask]:
    """The rows that each flag column marks. A column that is asked for is data."""
    marks = {}
    for pattern, bad in ((_BAD_IF_SET, _SET), (_BAD_IF_CLEAR, _CLEAR), (_ANY_FLAG, _BAD)):
        either = re.compile(f"{bad.pattern}|{_BAD.pattern}")
        for column in set(named(sheet, pattern)).difference(asked):
            marks[column] = coded(sheet.stream(column), lambda text: bool(either.fullmatch(whole(fold(text)))), bool)  # noqa: B023
    return dict(sorted(marks.items()))


def identities(sheet: Sheet, taken: Collection[str]) -> dict[str, Ints]:
    """As `Part.ids`, of the columns that are not `taken`."""
    ids: dict[str, Ints] = {}
    known = named(sheet, f"{NODE}|{UE}|{_OTHER_ID}")
    others = (column for column in sheet.columns if column not in known and not _NO_ID.search(stem(column)))
    for column in known + list(islice(filter(lambda column: _is_text(sheet, column), others), 8)):
        if column not in taken:
            name = stem(column) if column in known else ""
            hashes = coded(sheet.stream(column), lambda text: hash(whole(text.casefold())) >> 32, np.int32)
            ids[name] = ids[name] * 31 + hashes if name in ids else hashes
    return ids


def _is_text(sheet: Sheet, column: str) -> bool:
    return any(text and not is_value(text) and re.search(r"[^\W\d]", text) for text in islice(sheet.stream(column), 20))

"""Arithmetic on columns whose names may hold spaces, brackets and operators. Nothing is passed to eval."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, islice

import numpy as np
from numpy.typing import NDArray

from netsim.common.errors import InputError, did_you_mean
from netsim.sheets.cells import fold, is_number, tidy

MAX_CHARS = 2000
MAX_DEPTH = 50
_MAX_NAME_PIECES = 12

_OPERATORS: dict[str, Callable[..., NDArray]] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_SPELLINGS = {"−": "-", "–": "-", "×": "*", "÷": "/"}
_SIGNS = r"-+*/()−–×÷"
_SIGN = re.compile(f"[{_SIGNS}]")
_PIECE = re.compile(rf"[{_SIGNS}]|[^{_SIGNS}]+")
_NUMBER = re.compile(rf"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?= ?(?:[{_SIGNS}]|$))")
_QUOTED = re.compile(r""""([^"]+)"|'([^']+)'|`([^`]+)`|“([^”]+)”""")
_UNIT = re.compile(r"(?<=\S) ?(?:\([^()]*\)|\[[^\[\]]*\])$")


class UnknownNameError(InputError):
    """A file lacks a name, as one of many files well may."""

    name = ""


@dataclass(frozen=True)
class _Column:
    name: str


_Token = _Column | float | str


def key(name: str) -> str:
    """The form in which names are compared."""
    return fold(name).replace(" ", "")


def without_unit(name: str) -> str:
    """`start(s)` and `start [s]` are `start`."""
    return _UNIT.sub("", name)


def _check_size(text: str) -> None:
    """Before any name is looked for, which takes far longer."""
    if len(text) > MAX_CHARS:
        raise InputError(f"an expression may have at most {MAX_CHARS:,} characters")
    if max(accumulate((char == "(") - (char == ")") for char in text), default=0) > MAX_DEPTH + 1:  # a unit has a pair
        raise InputError(f"cannot read the expression {text[:60]!r}: it nests over {MAX_DEPTH} deep, the limit")


def possible_names(text: str) -> list[str]:
    """Every stretch of an expression that could be a name, by which to find a header before the names are known."""
    _check_size(text)
    text = tidy(text)
    pieces = _PIECE.findall(text)
    spans = ("".join(pieces[at : at + n]) for at in range(len(pieces)) for n in range(1, _MAX_NAME_PIECES + 1))
    names = {span.strip(" \"'`“”") for span in spans if not is_number(span)}
    quoted = (match[match.lastindex or 0] for match in _QUOTED.finditer(text))
    return sorted(name for name in {text.strip(), *names, *quoted} if re.search(r"\w", name))


class Expression:
    """`text` parsed against the `columns` of the file `source`; `names` are the columns that it uses. None is 1.

    A column's unit may be left off, unless `exact`.
    """

    def __init__(self, text: str | None, columns: Iterable[str], source: str, exact: bool = False) -> None:
        _check_size(text or "")
        self._text, self._source, self._columns = tidy(text or ""), source, list(columns)
        self._by_key: dict[str, list[str]] = {}
        self._by_stem: dict[str, list[str]] = {}
        for column in self._columns:
            self._by_key.setdefault(key(column), []).append(column)
            if not exact:
                self._by_stem.setdefault(key(without_unit(column)), []).append(column)
        self._pending: list[_Token] = list(self._tokens())[::-1] if text else [1.0]
        self._postfix: list[_Token] = []
        self._sum(0)
        if self._pending:
            raise self._fault("an operator is missing, or a bracket was never opened")
        self.names = list(dict.fromkeys(token.name for token in self._postfix if isinstance(token, _Column)))
        if text and not self.names:  # Some vendors number their counters, and a wrong number must not pass as a value.
            raise self.unknown(self._text)
        self.is_lone = len(self._postfix) == 1

    def evaluate(self, columns: Mapping[str, NDArray[np.float64]], rows: int) -> NDArray[np.float64]:
        """A value for each row: NaN where an operand is a gap, or a divisor is 0."""
        stack: list[NDArray | float] = []
        with np.errstate(all="ignore"):
            for token in self._postfix:
                if isinstance(token, str):
                    right = stack.pop()
                    result = np.asarray(_OPERATORS[token](stack.pop(), right))
                    result[np.isinf(result)] = np.nan
                    stack.append(result)
                else:
                    stack.append(columns[token.name] if isinstance(token, _Column) else token)
        return np.broadcast_to(stack.pop(), rows)

    def _tokens(self) -> Iterator[_Token]:
        rest = self._text
        if whole := self._find(rest):
            yield _Column(whole)
            return
        while rest := rest.lstrip():
            token, length = self._token(rest)
            yield token
            rest = rest[length:]

    def _token(self, rest: str) -> tuple[_Token, int]:
        if quoted := _QUOTED.match(rest):
            name = quoted[quoted.lastindex or 0]
            if column := self._find(name):
                return _Column(column), quoted.end()
            raise self.unknown(name)
        number = _NUMBER.match(rest)
        ends = [*(sign.start() for sign in islice(_SIGN.finditer(rest), 2 * _MAX_NAME_PIECES)), len(rest)]
        for end in reversed(ends):
            # In arithmetic, 8 is a number even where a column is called 8.
            if rest[number.end() if number else 0 : end].strip() and (column := self._find(rest[:end])):
                return _Column(column), end
        if number:
            if not np.isfinite(float(number[0])):
                raise self._fault(f"{number[0]} is too large a number")
            return float(number[0]), number.end()
        if _SIGN.match(rest):
            return _SPELLINGS.get(rest[0], rest[0]), 1
        raise self.unknown(rest[: ends[0]].strip())

    def _find(self, name: str) -> str | None:
        # A table's first column has lost any leading % or #, which the user may still write.
        matches = (
            self._by_key.get(key(name)) or self._by_stem.get(key(name)) or self._by_key.get(key(name).lstrip("%#"))
        )
        if not matches:
            return None
        if name.strip() in matches:
            return name.strip()
        if len(matches) > 1:
            raise InputError(f"{self._source}: {name!r} could be {' or '.join(matches)}; spell it as the file does")
        return matches[0]

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while sign := self._take("+", "-"):
            self._product(depth)
            self._postfix.append(sign)

    def _product(self, depth: int) -> None:
        self._factor(depth)
        while sign := self._take("*", "/"):
            self._factor(depth)
            self._postfix.append(sign)

    def _factor(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self._fault(f"it nests over {MAX_DEPTH} deep, the limit")
        if sign := self._take("+", "-"):
            self._postfix.append(0.0)
            self._factor(depth + 1)
            self._postfix.append(sign)
        elif self._take("("):
            self._sum(depth + 1)
            if not self._take(")"):
                raise self._fault("an operator is missing, or a bracket is not closed")
        elif not self._pending or isinstance(self._pending[-1], str):
            raise self._fault("a name or a number is missing")
        else:
            self._postfix.append(self._pending.pop())

    def _take(self, *signs: str) -> str | None:
        return str(self._pending.pop()) if self._pending and self._pending[-1] in signs else None

    def _fault(self, reason: str) -> InputError:
        return InputError(f"cannot read the expression {self._text[:200]!r}: {reason}; it may use + - * / and ( )")

    def unknown(self, name: str) -> UnknownNameError:
        hint = did_you_mean(name, self._columns) if self._columns else "it has none"
        if not re.search(r"[^\d\W]", name):
            hint += " (in arithmetic, quote a name that is a number)"
        error = UnknownNameError(f"{self._source} has no column or counter {name!r}; {hint}")
        error.name = name
        return error

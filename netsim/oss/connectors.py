"""What a study needs of an OSS, and how a connector is found by its name."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from controllers.options import checked_options, choices_hint
from controllers.plug_ins import installed, load_module
from netsim.common.errors import InputError

ENTRY_POINT_GROUP = "netsim.connectors"
BUNDLED = {"folder": "netsim.oss.folder:FolderConnector", "netconf": "netsim.oss.netconf:NetconfConnector"}
_METHODS = "read", "write", "collect"
_SECRET_NAME = re.compile(
    r"pass(?:word|wd|phrase|code)|secret|token|credential|(?:api|access|private|auth)_?key|authorization|bearer|cookie"
    r"|(?:^|_)(?:pass|pwd?|pin|psk|auth)$"
)
_POINTER_NAME = re.compile(r"_(?:env|variable|file|filename|path|url)$")
_SECRET_VALUE = re.compile(r"PRIVATE KEY-----|://[^/\s:@]*:[^/\s]+@|^bearer\s|[?&;](?:password|\w*token)=", re.I)


@runtime_checkable
class Connector(Protocol):
    """A network's management system, as a study sees it. Its options are its constructor's keywords.

    It may also have `booked(files)`, which is called once collected files are safely in the study; `close()`;
    `check()`, which may refuse the options when they are set; and `settles_within_s`, the time that
    `read` may take to show a write.
    """

    def read(self) -> pd.DataFrame:
        """The settings in force: `cell`, `alpha` (NaN where a cell has none), `p0_dbm`, and maybe `frozen`, `note`."""

    def write(self, changes: pd.DataFrame) -> None:
        """Give the cells in these rows their new alpha and P0."""

    def collect(self) -> Sequence[str | Path]:
        """The counter files that are new."""


def open_connector(name: str, options: Mapping[str, Any]) -> Connector:
    """`name` is `folder`, `netconf`, `module:Class`, `file.py:Class`, or an entry point in `netsim.connectors`."""
    with _named(name):
        kind, typed = _checked(name, options)
        return kind(**typed)


def stored_form(name: str, options: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The name and the options, checked and with whole paths, since later passes may run in another folder."""
    with _named(name):
        typed = _checked(name, options)[1]
    paths = {key: str(value.expanduser().absolute()) for key, value in typed.items() if isinstance(value, Path)}
    source, colon, class_name = name.rpartition(":")
    whole = f"{Path(source).expanduser().resolve()}{colon}{class_name}" if source.endswith(".py") else name
    return whole, {**options, **paths}


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"connector {name!r}: {error}") from error


def _checked(name: str, options: Mapping[str, Any]) -> tuple[type[Connector], dict[str, Any]]:
    _refuse_secrets("", options)  # first, since other messages quote values
    kind = _load(name)
    return kind, checked_options(kind, options, positional=0)


def _load(name: str) -> type[Connector]:
    reference = name if ":" in name else BUNDLED.get(name) or installed(ENTRY_POINT_GROUP).get(name)
    if reference is None:
        hint = choices_hint(name, BUNDLED | installed(ENTRY_POINT_GROUP))
        raise InputError(f"unknown name; {hint}. Name your own as module:Class or file.py:Class")
    source, _, class_name = reference.rpartition(":")
    members = vars(load_module(source))
    found = {key: each for key, each in members.items() if isinstance(each, type) and issubclass(each, Connector)}
    if class_name not in members:
        raise InputError(f"{source} has no connector {class_name!r}; {choices_hint(class_name, found)}")
    if class_name not in found:
        raise InputError(f"{class_name} must be a class with the methods {', '.join(_METHODS)}")
    return found[class_name]


def _refuse_secrets(key: str, value: Any) -> None:
    plain = re.sub(r"\W", "_", key.casefold())
    is_named_so = _SECRET_NAME.search(plain) and not _POINTER_NAME.search(plain) and not isinstance(value, bool)
    if is_named_so or (isinstance(value, str) and _SECRET_VALUE.search(value)):
        raise InputError(
            f"the option {key!r} looks like a secret, and options are stored in the study; name a file or an "
            "environment variable that holds it, in an option that ends in _file or _env"
        )
    if isinstance(value, Mapping):
        for inner, each in value.items():
            _refuse_secrets(str(inner), each)
    elif isinstance(value, list | tuple):
        for each in value:
            _refuse_secrets(key, each)

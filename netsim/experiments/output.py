"""Result folders, which are never overwritten unasked."""

from __future__ import annotations

import os
import re
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from netsim.common.errors import InputError
from netsim.common.notebook import framed
from netsim.common.pages import write_page
from netsim.common.staging import staging
from netsim.common.strict_json import to_json
from netsim.common.texts import as_text
from netsim.common.version import __version__
from netsim.radio import Network
from netsim.scenario import Scenario, dump_scenario

_COMMON_FILES = ("summary.json", "scenario.toml", "report.html")
_ROWS_AT_ONCE = 20_000
_SHARED_FILES = ("periods.csv", "ues.csv")


class Result(ABC):
    """What every job returns: something that can sum itself up and fill a folder."""

    FILES: ClassVar[tuple[str, ...]]
    """Its own files, as glob patterns. The first that no other kind of result has is one that it always writes."""
    scenario: Scenario

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The headline figures, as written to summary.json."""

    @abstractmethod
    def _write_tables(self, folder: Path) -> None: ...

    @abstractmethod
    def _page(self) -> str: ...

    def _repr_html_(self) -> str:
        return framed(self._page())

    @classmethod
    def check_folder(cls, folder: Path, overwrite: bool) -> None:
        """Refuse, before any work is done, a folder that holds results or cannot be written."""
        taken = [name for name in (*cls.FILES, *_COMMON_FILES) if any(folder.glob(name))]
        if taken and not overwrite:
            raise InputError(f"{folder} already holds {', '.join(taken)}; choose another folder, or pass --overwrite")
        mark = next(name for name in cls.FILES if name not in _SHARED_FILES)
        if "summary.json" in taken and mark not in taken:
            raise InputError(f"{folder} holds the results of another command; choose another folder")
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write to {folder}: {nearest} is not a writable folder")

    def save(self, folder: str | Path, *, report: bool = True, overwrite: bool = False) -> Path:
        """Write the tables, summary.json, scenario.toml and, with `report`, report.html."""
        folder = Path(folder)
        self.check_folder(folder, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        # Written aside first, so that a full disk leaves earlier results whole.
        with staging(folder) as aside:
            self._write_data(aside)
            _replace((*self.FILES, *_COMMON_FILES), aside, folder)
        if report:
            write_page(folder / "report.html", self._page())
        return folder

    def _write_data(self, folder: Path) -> None:
        self._write_tables(folder)
        summary = {"version": __version__, "scenario": self.scenario.name, "seed": self.scenario.seed, **self.summary()}
        (folder / "summary.json").write_text(to_json(summary) + "\n", encoding="utf-8")
        (folder / "scenario.toml").write_text(dump_scenario(self.scenario), encoding="utf-8")


def _replace(patterns: tuple[str, ...], aside: Path, folder: Path) -> None:
    """Move the new files in, and delete those that only the earlier result had."""
    new, old = ({path.relative_to(top) for each in patterns for path in top.glob(each)} for top in (aside, folder))
    for parent in {name.parent for name in new}:
        (folder / parent).mkdir(exist_ok=True)
    for name in sorted(new):
        (aside / name).replace(folder / name)
    for name in old - new:
        (folder / name).unlink()


def with_names(table: pd.DataFrame, network: Network) -> pd.DataFrame:
    """A table that has cells' numbers in `cell`, with their names in a last column."""
    return table.assign(name=network.cells.name[table["cell"].to_numpy()])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table that holds users' text."""
    numbers = table.dtypes.drop("name", errors="ignore")
    if len(numbers) > 1 and all(kind in (np.float64, np.int64) for kind in numbers):
        return _write_numbers(table, path)
    texts = {str(name): table[name].map(as_text) for name in table if not pd.api.types.is_numeric_dtype(table[name])}
    return table.assign(**texts).rename(columns=as_text).to_csv(path, index=False)


def _write_numbers(table: pd.DataFrame, path: Path) -> None:
    """The bytes of `to_csv` in under half its time, which is seconds for a large network's counters."""
    table.head(0).rename(columns=as_text).to_csv(path, index=False)
    with path.open("a", encoding="utf-8", newline="") as file:
        for first in range(0, len(table), _ROWS_AT_ONCE):
            columns = [_spelt(column.to_numpy()) for _, column in table.iloc[first : first + _ROWS_AT_ONCE].items()]
            file.write(os.linesep.join(map(",".join, zip(*columns, strict=True))) + os.linesep)


def _spelt(column: NDArray) -> list[str]:
    """Each distinct value is spelt once. Numbers are told apart by their bits, as 0.0 is from -0.0."""
    if column.dtype in (np.float64, np.int64):
        bits, which = np.unique(column.view(np.int64), return_inverse=True)
        texts = ["" if text == "nan" else text for text in map(repr, bits.view(column.dtype).tolist())]
    else:
        which, names = pd.factorize(column)
        texts = [*(_quoted(as_text(str(name))) for name in names), ""]  # a gap has the place -1
    return list(np.array(texts, object)[which].tolist())


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text

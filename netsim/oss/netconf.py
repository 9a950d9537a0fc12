"""P0 and alpha over NETCONF (RFC 6241), with counters from a folder."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.common.errors import InputError, did_you_mean
from netsim.oss.exports import CounterFolder
from netsim.oss.ssh import Login, Secret
from netsim.oss.yang import Cell, cell_model

_COLUMNS = ["cell", "alpha", "p0_dbm"]
_LOCKED = ("lock-denied", "in-use", "resource-denied")


class NetconfConnector:
    """One NETCONF server. It connects at first use, and again after a fault, which it raises as an InputError.

    Args:
        host_key: The server's public key, as `ssh-ed25519 AAAA...`. `known_hosts` is a file in its place.
        key_file: The user's private key.
        password_env: Like the other options in `_env` and `_file`, it names where a secret is.
        preset: `ocudu` fills in the options of that model.
        cell_path: From the root to the list of cells, with each list's key, as `{urn:example}cells/cell[id]`.
        p0_path: From a cell to its leaf, as is `alpha_path`, which a model without alpha leaves out.
        alpha_encoding: `decimal`, `tenths`, `percent`, `index`, or the eight codes with commas between them.
        p0_unit_db: 2 where the leaf counts in units of 2 dB. `p0_step_db` is 2 where P0 must be even.
        cell_name: The name in the counters, with `<List>` for that list's key. The default is the cell's own key.
        counters: The folder in which counter files arrive. One is taken once it has not changed for `quiet_s`.
        state: The folder for the list of booked files, if it cannot be kept among the counters.
        timeout_s: The longest wait for each answer.
        confirm_s: The server undoes a commit that is not confirmed within this time.
    """

    def __init__(
        self,
        *,
        host: str,
        username: str,
        port: int = 830,
        host_key: str | None = None,
        known_hosts: Path | None = None,
        key_file: Path | None = None,
        password_env: str | None = None,
        password_file: Path | None = None,
        passphrase_env: str | None = None,
        passphrase_file: Path | None = None,
        preset: str | None = None,
        cell_path: str | None = None,
        p0_path: str | None = None,
        alpha_path: str | None = None,
        alpha_encoding: str | None = None,
        p0_unit_db: int | None = None,
        p0_step_db: int | None = None,
        cell_name: str | None = None,
        counters: Path | None = None,
        state: Path | None = None,
        quiet_s: float = 1.0,
        timeout_s: float = 30.0,
        confirm_s: int = 120,
    ) -> None:
        if not 1 <= port <= 65535:
            raise InputError(f"port = {port}: allowed is 1 to 65535")
        if not 0 < timeout_s <= 3600:
            raise InputError(f"timeout_s = {timeout_s}: allowed is above 0 and up to 3600")
        if not 2 * timeout_s < confirm_s <= 86400:  # the read-back and the confirmation must both fit
            raise InputError(f"confirm_s = {confirm_s}: allowed is above twice timeout_s and up to 86400")
        paths = {"cell_path": cell_path, "p0_path": p0_path, "alpha_path": alpha_path, "cell_name": cell_name}
        self._model = cell_model(
            preset, **paths, alpha_encoding=alpha_encoding, p0_unit_db=p0_unit_db, p0_step_db=p0_step_db
        )
        secrets = Secret("password", password_env, password_file), Secret("passphrase", passphrase_env, passphrase_file)
        self._login = Login(host, port, username, host_key, known_hosts, key_file, *secrets, timeout_s)
        self._counters = None
        if counters is not None:
            # Named by the server, since the studies of several servers may share one folder.
            journal = Path(state or counters).expanduser() / re.sub(r"[:%]", "_", f".booked-{host}-{port}.json")
            self._counters = CounterFolder(Path(counters).expanduser().resolve(), journal.resolve(), quiet_s)
        self._confirm_s = math.ceil(confirm_s)
        self._manager: Any = None

    def read(self) -> pd.DataFrame:
        """The settings in `running`. Alpha is NaN where a cell has none, and a cell without P0 is left out."""
        with self._session():
            cells = self._running()
        rows = [(name, cell.alpha, cell.p0_dbm) for name, cell in cells.items() if not math.isnan(cell.p0_dbm)]
        if not rows:
            raise InputError(f"{self._login} shows no cell with a P0; check cell_path, p0_path and the user's rights")
        if len(rows) < len(cells):
            logging.getLogger(__name__).warning("%d cells have no P0, and are left out", len(cells) - len(rows))
        return pd.DataFrame(rows, columns=_COLUMNS)

    def write(self, changes: pd.DataFrame) -> None:
        """Give these cells their values, all or none, and read them back. An alpha of NaN is left as it is."""
        if not (rows := _rows(changes)):
            return
        with self._session() as manager:
            store = "candidate" if ":candidate" in manager.server_capabilities else "running"
            # With a lock on running too, some servers cannot undo a commit that was never confirmed.
            manager.lock(store)
            before = self._running()
            wanted = {name: self._model.changed(name, _known(name, before), *values) for name, values in rows.items()}
            if wanted := {name: cell for name, cell in wanted.items() if not cell.same_as(before[name])}:
                confirmed = store == "candidate" and ":confirmed-commit" in manager.server_capabilities
                with self._undone_on_fault(store, confirmed, {name: before[name] for name in wanted}):
                    self._apply(store, wanted, confirmed)
            manager.unlock(store)

    def check(self) -> None:
        """Refuse a folder of counters that is not there. It makes no connection."""
        if self._counters is not None:
            self._counters.check()

    def collect(self) -> list[Path]:
        """A counter file comes again until it is `booked`, and again if it changes after that."""
        if self._counters is None:
            raise InputError("netconf needs the option counters, the folder in which counter files arrive")
        return self._counters.collect()

    def booked(self, files: Sequence[str | Path]) -> None:
        """Remember that these collected files are safely in the study."""
        if self._counters is not None:
            self._counters.booked(files)

    def close(self) -> None:
        """End the session, which frees its locks and undoes a commit that was not confirmed."""
        if self._manager is not None:
            with suppress(*_faults()):
                self._manager.close_session()
            self._hang_up()

    def _hang_up(self) -> None:
        manager, self._manager = self._manager, None
        if manager is not None:
            manager._session.close()

    @contextmanager
    def _session(self) -> Iterator[Any]:
        from ncclient.operations import TimeoutExpiredError

        try:
            if self._manager is None or not self._manager.connected:
                self._hang_up()
                self._manager = self._login.open()
            yield self._manager
        except (TimeoutExpiredError, TimeoutError):
            self._hang_up()
            raise InputError(f"{self._login} gave no answer within {self._login.timeout_s:g} s") from None
        except _faults() as error:
            self.close()
            raise InputError(f"{self._login} {_reason(error)}") from None
        except BaseException:
            self.close()
            raise

    def _running(self) -> dict[str, Cell]:
        # A server may leave out a value that equals the model's default, unless it is asked for all.
        offered = self._manager.server_capabilities
        modes = offered[":with-defaults"].parameters.values() if ":with-defaults" in offered else ()
        defaults = "report-all" if "report-all" in ",".join(modes).split(",") else None
        return self._model.cells(self._manager.get_config("running", self._model.filter(), defaults).data_ele)

    def _apply(self, store: str, cells: Mapping[str, Cell], confirmed: bool) -> None:
        manager = self._manager
        on_error = "rollback-on-error" if ":rollback-on-error" in manager.server_capabilities else None
        edit = self._model.edit(list(cells.values()))
        manager.edit_config(edit, target=store, default_operation="none", error_option=on_error)
        if store == "candidate":
            manager.commit(confirmed=confirmed, timeout=str(self._confirm_s) if confirmed else None)
        if differing := self._differing(cells):
            count = f"{len(differing)} of {len(cells)} cells, such as {differing[0]!r:.80}"
            raise InputError(f"{self._login} took the change, but does not show it in {count}")
        if confirmed:
            manager.commit()

    def _differing(self, cells: Mapping[str, Cell]) -> list[str]:
        running = self._running()
        return [name for name, cell in cells.items() if not cell.same_as(running.get(name))]

    @contextmanager
    def _undone_on_fault(self, store: str, confirmed: bool, before: Mapping[str, Cell]) -> Iterator[None]:
        """The server undoes a confirmed commit when the session ends. Otherwise the old values are written back."""
        from ncclient.operations import RPCError

        try:
            yield
        except (RPCError, InputError):
            with suppress(InputError, *_faults()):  # the first fault is the one to report
                if store == "candidate":
                    self._manager.discard_changes()
                if not confirmed and (changed := self._differing(before)):
                    self._apply(store, {name: before[name] for name in changed}, confirmed)
            raise


def _rows(changes: pd.DataFrame) -> dict[str, tuple[float, float]]:
    try:
        columns = zip(*(changes[column] for column in _COLUMNS), strict=True)
        rows = {
            str(name): (math.nan if pd.isna(alpha) else round(float(alpha), 6), round(float(p0_dbm), 4))
            for name, alpha, p0_dbm in columns
        }
    except (KeyError, TypeError, ValueError):
        raise InputError("the changes need the column cell, and numbers in the columns alpha and p0_dbm") from None
    if len(rows) < len(changes["cell"]):
        raise InputError("the changes have several rows for one cell; keep one")
    return rows


def _known(name: str, cells: Mapping[str, Cell]) -> Cell:
    if name not in cells:
        raise InputError(f"no cell is called {name!r:.80}; {did_you_mean(name[:80], cells)}")
    if math.isnan(cells[name].p0_dbm):
        raise InputError(f"the cell {name!r:.80} shows no P0, so a change could not be undone")
    return cells[name]


def _faults() -> tuple[type[Exception], ...]:
    """The parser of replies raises a SyntaxError."""
    from ncclient import NCClientError
    from paramiko import SSHException

    return NCClientError, SSHException, OSError, EOFError, SyntaxError


def _reason(error: Exception) -> str:
    from ncclient.operations import RPCError

    if not isinstance(error, RPCError):
        return f"failed: {' '.join(str(error).split())[:300] or type(error).__name__}"
    first = (getattr(error, "errlist", None) or [error])[0]
    said = " ".join(f"{first.tag}: {first.message or ''} {first.path or ''}".split())[:300]
    return f"is locked, or holds someone else's edits ({said})" if first.tag in _LOCKED else f"refused: {said}"

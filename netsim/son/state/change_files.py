"""A study's pending change and its rollback, as files for an OSS."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from netsim.common.errors import InputError
from netsim.common.staging import new_file
from netsim.dumps.dump import TABLE, Dump, suffix_of, unpacked
from netsim.son.state.open_study import OpenStudy


def formats_of(study: OpenStudy) -> list[str]:
    """Those in which this study can write, with its own first."""
    return [unpacked(study.setup.dump).format, TABLE] if study.setup.dump else [TABLE]


def change_files(study: OpenStudy, format: str | None = None) -> dict[str, bytes]:
    """The change from the settings in force to the pending suggestion, and then its rollback, by file name.

    There are none if no suggestion is pending, or if it changes no cell. `format` is by default that of the dump.
    """
    before, pending = study.settings(study.ledger.setting_at()), study.ledger.pending
    if not len(before):
        raise InputError("the study knows no cell yet, so there is no change to write; give it counters first")
    own_alpha = before.alpha if before.has_alpha is None else np.where(before.has_alpha, before.alpha, np.nan)
    dump = unpacked(study.setup.dump) if study.setup.dump else Dump(replace(before, alpha=own_alpha))
    format = dump.chosen_format(format)
    if not pending:
        return {}
    after = study.settings(pending["setting"])
    changed = np.flatnonzero((after.alpha != before.alpha) | (after.p0_dbm != before.p0_dbm)).tolist()
    tables = {"change": after.rows(), "rollback": before.rows()} if changed else {}
    return {
        f"{kind}-{pending['period']:03}{suffix_of(format)}": dump.change_file([rows[at] for at in changed], format)
        for kind, rows in tables.items()
    }


def save_files(files: Mapping[str, bytes], folder: Path) -> list[Path]:
    """None is written if any exists. The last comes first, so that no change lies there without its rollback."""
    paths = [folder / name for name in files]
    for path in filter(os.path.lexists, paths):
        raise InputError(f"{path} already exists, and is never overwritten; choose another folder")
    if folder.is_file():
        raise InputError(f"{folder} is a file; name a folder")
    for path in reversed(paths):
        folder.mkdir(parents=True, exist_ok=True)
        with new_file(path) as draft:
            draft.write_bytes(files[path.name])
    return paths

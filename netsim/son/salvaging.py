"""A damaged study's remains, as a new study that is known to open."""

import sqlite3
from pathlib import Path

from netsim.common.errors import InputError
from netsim.common.staging import new_file
from netsim.logbook import store
from netsim.logbook.salvage import salvage
from netsim.son.definition.setup import Setup
from netsim.son.state.open_study import OpenStudy


def save_whole(path: Path, new: Path) -> list[str]:
    with new_file(new) as draft:
        try:
            losses = salvage(path, draft)
            with store.transaction(draft) as stored:
                OpenStudy(Setup.restored(stored.setup()), stored)
        except (store.StorageError, sqlite3.Error) as error:
            cause = error.__cause__ or error
            raise InputError(f"nothing could be saved from {path}: {cause}") from None
    return losses

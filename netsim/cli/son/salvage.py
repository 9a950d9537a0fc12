"""The command that rescues a damaged study."""

from pathlib import Path
from typing import Annotated

import typer

import netsim
from netsim.cli.son.shared import StudyFile, print_wrapped


def salvage(study: StudyFile, new: Annotated[Path, typer.Argument(metavar="NEW", help="The file to create.")]) -> None:
    """Check a damaged study, and copy its intact parts to a new file."""
    losses = netsim.Study.salvage(study, new)
    print_wrapped(*losses or ["Nothing was lost."], f"The saved study is {new}. {study} is unchanged.")

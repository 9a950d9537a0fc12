"""The command that writes a study's pending change for an OSS."""

from pathlib import Path
from typing import Annotated

import typer

import netsim
from netsim.cli.son.shared import Json, StudyFile, plain, print_wrapped
from netsim.common.strict_json import to_json


def changes(
    study: StudyFile,
    format: Annotated[
        str | None,
        typer.Option(
            metavar="table|bulk-cm|raml", help="The files' format; by default that of the study's dump, or table."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The folder for the two files.")] = Path(),
    as_json: Json = False,
) -> None:
    """Write the suggestion as a change file, with its rollback file."""
    from netsim.dumps.tree import UNTRIED

    paths = netsim.Study(study).changes(format, out)
    if as_json:
        change, rollback = map(str, paths) if paths else (None, None)
        return print(to_json({"change": change, "rollback": rollback, "note": UNTRIED}))
    if not paths:
        return print("The suggestion changes no cell, so no file was written.")
    print(plain(f"The change is in {paths[0]}"), plain(f"Its rollback is in {paths[1]}"), sep="\n")
    print_wrapped(UNTRIED)
    return print(plain(f"Once the change is live, record it: netsim son deploy {study}"))

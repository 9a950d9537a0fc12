"""The commands that put a study on HTTP."""

import os
import sys
import tempfile
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

import netsim
from netsim.cli.common.shared import progress_bars
from netsim.cli.son.shared import StudyFile
from netsim.common.errors import InputError

Port = Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free one.")]
_MAX_UPLOAD_MB = 256


def serve(
    study: StudyFile,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Port = 8000,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the token; by default it is in NETSIM_TOKEN.")
    ] = None,
    max_upload_mb: Annotated[int, typer.Option(metavar="N", min=1, help="The largest upload.")] = _MAX_UPLOAD_MB,
) -> None:
    """Serve the study's console and its routes."""
    _check_extra()
    from netsim.son.web import server

    token = token_file.read_text("utf-8-sig", "replace").strip() if token_file else os.environ.get("NETSIM_TOKEN")
    server.serve(netsim.Study(study), host, port, token, max_upload_mb)


def demo(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the study and its files here.")] = None,
    port: Port = 8000,
) -> None:
    """Rehearse two weeks on a simulated network, and serve that study's console."""
    _check_extra()
    from netsim.son.demo import rehearsed

    with nullcontext(out) if out else tempfile.TemporaryDirectory(prefix="netsim-demo-") as folder:
        with progress_bars() as progress:
            study, export = rehearsed(Path(folder), progress)
        print(f"The last day's counters are not booked yet. Drop this file on the page:\n{export}", file=sys.stderr)
        serve(study.path, port=port)


def _check_extra() -> None:
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise InputError("the server needs FastAPI and uvicorn: pip install 'olpc-netsim[server]'")

"""The command that puts a study on HTTP."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

import netsim
from netsim.common.errors import InputError


def serve(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study's file.")],
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free one.")] = 8000,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the token; by default it is in NETSIM_TOKEN.")
    ] = None,
    max_upload_mb: Annotated[int, typer.Option(metavar="N", min=1, help="The largest counter file.")] = 256,
) -> None:
    """Serve the study's suggestion, observations, status and report over HTTP."""
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise InputError("the server needs FastAPI and uvicorn: pip install 'olpc-netsim[server]'")
    from netsim.son.web import server

    token = token_file.read_text("utf-8-sig", "replace").strip() if token_file else os.environ.get("NETSIM_TOKEN")
    server.serve(netsim.Study(study), host, port, token, max_upload_mb)

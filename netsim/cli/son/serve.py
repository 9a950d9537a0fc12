"""The commands that put a study on HTTP."""

import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

import netsim
from netsim.cli.common.shared import progress_bars
from netsim.cli.son.loop import summary
from netsim.cli.son.shared import StudyFile, plain
from netsim.common.errors import InputError

Port = Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port to listen on; 0 takes any free one.")]
_MAX_UPLOAD_MB = 256


def serve(
    study: StudyFile,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on. Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Port = 8000,
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file with the access token; by default NETSIM_TOKEN holds it."),
    ] = None,
    max_upload_mb: Annotated[int, typer.Option(metavar="N", min=1, help="The largest upload, in MB.")] = _MAX_UPLOAD_MB,
    tick_every_s: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=86_400, help="Seconds between the loop's passes; 0 leaves them to cron."),
    ] = 300,
) -> None:
    """Serve the study's web console and its HTTP routes.

    If the study has a connector, the server also runs the loop, as netsim son tick does.
    """
    _check_extra()
    from netsim.son.web import server

    token = token_file.read_text("utf-8-sig", "replace").strip() if token_file else os.environ.get("NETSIM_TOKEN")
    opened = netsim.Study(study)
    server.serve(opened, host, port, token, max_upload_mb, _ticking(opened, tick_every_s))


def demo(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the study and its files here.")] = None,
    port: Port = 8000,
) -> None:
    """Let the loop tune a simulated town, and serve its console."""
    _check_extra()
    from netsim.scenario.settings import format_setting
    from netsim.son.demo import rehearsed

    with nullcontext(out) if out else tempfile.TemporaryDirectory(prefix="netsim-demo-") as folder:
        with progress_bars() as progress:
            study, export = rehearsed(Path(folder), progress)
        for each in study._loop_status().audit:
            if each["action"] in ("change", "rollback"):
                why = f" {each['reason']}" * (each["action"] == "rollback")
                print(f"{each['at'][:16]} {each['action']} to {format_setting(each['setting'])}.{why}", file=sys.stderr)
        print(f"The last hours' counters are not booked yet. Drop this file on the page:\n{export}", file=sys.stderr)
        serve(study.path, port=port)


@contextmanager
def _ticking(study: "netsim.Study", every_s: int) -> Iterator[None]:
    """A pass that is under way is let finish, though the next one would also recover from a kill."""
    stop = threading.Event()

    def repeat() -> None:
        while every_s:
            _pass(study)
            if stop.wait(every_s):
                return

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _pass(study: "netsim.Study") -> None:
    try:
        done = study.tick() if study._loop_status().connector else None
    except Exception as error:  # the guard must outlive a pass that fails
        print(plain(f"The loop's pass failed: {error}"), file=sys.stderr)
        return
    if done and done.outcome != "quiet":
        print(plain(f"{done.at} {' '.join(summary(done))}"), file=sys.stderr)


def _check_extra() -> None:
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise InputError("the server needs FastAPI and uvicorn: pip install 'olpc-netsim[server]'")

"""The command's entry point, and how errors reach the terminal."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from types import FrameType
from typing import Annotated

import typer

from netsim.cli import compare, kpi, simulate, son, twin
from netsim.cli.repeats import Commands
from netsim.common.errors import InputError
from netsim.common.version import __version__

app = typer.Typer(
    cls=Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (simulate.network, simulate.sweep, simulate.run, compare.compare, kpi.kpi, twin.twin):
    app.command()(command)
app.add_typer(son.app, name="son")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"netsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate a 5G uplink, and tune its power control: P0 and alpha."""


class _Notices(logging.Handler):
    """Looks up stderr for each line, since a progress bar swaps it to keep its own lines whole."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


def _as_ctrl_c(_: int, frame: FrameType | None) -> None:
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)


def main() -> None:
    """Run the command; bad input exits with 2 and no traceback."""
    # The matrices here are small: BLAS threads would only spin, and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make a million objects that never die; walking them again and again, and at exit, is a fifth of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    sys.path.append("")  # so that module:Class finds a module in the working folder, and shadows nothing
    signal.signal(signal.SIGTERM, _as_ctrl_c)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a pipe on Windows cannot spell every name
    logger = logging.getLogger("netsim")
    logger.handlers = [_Notices()]
    logger.setLevel(logging.INFO)
    try:
        app(prog_name="netsim", windows_expand_args=False)  # it would expand --cell '*' too
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

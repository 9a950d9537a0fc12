"""Options and ways of printing that a study's commands share."""

from __future__ import annotations

import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from netsim.common.strict_json import to_json

WIDTH = 80

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Context = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="The network's state, such as load=6; may be repeated.")
]
Signals = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="A side counter, like prb_use=0.6; may be repeated.")
]


def print_json(answer: Any) -> None:
    print(to_json(asdict(answer)))


def print_wrapped(*paragraphs: str, indent: str = "") -> None:
    """Control characters in users' text become spaces, so that none can drive the terminal."""
    for text in filter(None, paragraphs):
        plain = "".join(char if char.isprintable() else " " for char in text)
        print(textwrap.fill(plain, WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False))

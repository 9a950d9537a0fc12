"""Options and ways of printing that a study's commands share."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from netsim.common.strict_json import to_json
from netsim.common.texts import valid_text

WIDTH = 80

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study's file, like city.study.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Context = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="A state that may change the best setting, like load=6; may be repeated."),
]
Signals = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="A side counter, like prb_use=0.6; may be repeated.")
]


def print_json(answer: Any) -> None:
    from netsim.son.state.answers import as_json

    print(to_json(as_json(answer)))


def plain(text: str) -> str:
    """Control characters in users' text become spaces, so that none can drive the terminal."""
    return "".join(char if char.isprintable() else " " for char in valid_text(text))


def print_wrapped(*paragraphs: str, indent: str = "") -> None:
    for text in map(plain, filter(None, paragraphs)):
        print(textwrap.fill(text, WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False))


def print_command(text: str) -> None:
    """Its lines continue as a shell's do, since a pasted first line alone might lack its --scale."""
    print(*textwrap.wrap(plain(text), WIDTH - 1, drop_whitespace=False, break_on_hyphens=False), sep="\\\n")

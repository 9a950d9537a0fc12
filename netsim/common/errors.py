"""The error that blames the input, which the command line prints without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave cannot be used; the message names the cause."""


class NoSampleError(InputError):
    """The rows were read, but none of them has a value that counts."""


class ControllerError(InputError):
    """A controller raised an error, or asked for what is no setting."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The nearest known names, or the first few where none is near, as the end of an error message."""
    by_folded = {option.casefold(): option for option in known}
    near = get_close_matches(name.casefold(), by_folded, n=3, cutoff=0.6)
    near = near or [option for option in by_folded if name.casefold() in option][:3]
    if near:
        return f"did you mean {' or '.join(by_folded[option] for option in near)}?"
    names = list(by_folded.values())
    return f"known: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"

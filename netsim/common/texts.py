"""Users' text, kept from being taken for anything else."""

from typing import Any


def as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a text as a formula."""
    is_risky = isinstance(cell, str) and (
        cell.startswith(("\t", "\r")) or cell.lstrip().startswith(("=", "+", "-", "@"))
    )
    return f"'{cell}" if is_risky else cell


def from_text(cell: str) -> str:
    """Without the apostrophe that `as_text` put before it."""
    return cell[1:] if as_text(cell[1:]) == cell else cell

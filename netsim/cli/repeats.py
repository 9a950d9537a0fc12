"""An option that takes one value, given twice: the parser would keep the last without a word."""

import sys
from copy import copy
from typing import Any

from typer.core import TyperGroup

from netsim.common.errors import InputError

# With two of these, the result would rest on other data than the user meant.
_CHOOSE_DATA = frozenset(
    {"--kpi", "--weight", "--since", "--until", "--cell-column", "--time-column", "--date-order", "--decimal"}
    | {"--encoding", "--unit", "--value", "--parameters", "--signals", "--prior"}
)


class Commands(TyperGroup):
    """Checks the options of whichever command is about to run, at any depth."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        command: Any = self
        rest = list(args)
        while rest and hasattr(command, "get_command"):
            command = command.get_command(ctx, rest.pop(0))
        if command is not None:
            _check(command, rest)
        return super().resolve_command(ctx, args)


def _check(command: Any, args: list[str]) -> None:
    probe = copy(command)
    probe.params = list(map(copy, command.params))
    singles = [
        each for each in probe.params if each.param_type_name == "option" and not (each.multiple or each.is_flag)
    ]
    for option in singles:
        option.multiple = True
    # Other faults are for the real parser to report.
    given = probe.make_parser(probe.context_class(probe, resilient_parsing=True)).parse_args(args)[0]
    for option in singles:
        flag, values = option.opts[0], given.get(option.name)
        if not isinstance(values, list) or len(set(values)) < 2:
            continue
        twice = f"{flag} takes one value, but was given {' and '.join(map(repr, dict.fromkeys(values)))}"
        if flag in _CHOOSE_DATA:
            raise InputError(f"{twice}; give it once")
        print(f"{twice}; the last, {values[-1]!r}, counts.", file=sys.stderr)

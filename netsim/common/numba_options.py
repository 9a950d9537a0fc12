"""Options of Numba's compiler that it does not document."""

from typing import Any

import numba


def known_options(**options: bool) -> dict[str, Any]:
    """Those of `options` that this release of Numba knows. It does not promise them, and they only save time."""
    try:
        known = numba.njit(lambda: None).targetdescr.options
    except AttributeError:
        return {}
    return {name: value for name, value in options.items() if hasattr(known, name)}

"""JSON that any parser reads."""

import json
import math
from typing import Any

from netsim.common.texts import valid_text


def to_json(content: Any) -> str:
    """Strict JSON: NaN becomes null, infinity a string, and all text valid Unicode."""
    return json.dumps(_strict(content), indent=2, allow_nan=False)


def _strict(content: Any) -> Any:
    if isinstance(content, dict):
        return {valid_text(key) if isinstance(key, str) else key: _strict(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_strict(value) for value in content]
    if isinstance(content, float) and not math.isfinite(content):
        return None if math.isnan(content) else str(content)
    return valid_text(content) if isinstance(content, str) else content

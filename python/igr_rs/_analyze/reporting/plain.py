"""Numbers as JSON can hold them."""

import math
from typing import Any


def json_ready(value: Any) -> Any:
    """A copy of nested dicts and lists with None for NaN, and "inf" and "-inf" for the infinities."""
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value

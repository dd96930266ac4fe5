"""What a user's objective returns, as floats."""

import math
from typing import Any

import numpy as np

from hinosf._errors import InputError


def as_value(returned: Any) -> float:
    """One real number of any type. A masked one is NaN: the data beneath a mask means nothing."""
    item = returned
    try:
        if isinstance(returned, float | int):
            return float(returned)
        item = np.asarray(returned).item()
        if not isinstance(item, str | bytes):
            return math.nan if np.ma.is_masked(returned) else float(item)
    except OverflowError:  # Python's integers have no largest.
        return math.inf if item > 0 else -math.inf
    except (TypeError, ValueError):
        pass
    raise InputError(f"the objective must return one real number, got {returned!r:.80}")

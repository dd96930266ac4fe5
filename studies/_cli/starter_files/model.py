"""An objective to start from: the lightest can that holds a litre."""

import math


def cost(radius: float, height: float, ribs: int) -> dict[str, object]:
    """Takes the study's variables by name. With one parameter, it would get them as an array.

    Without constraints, return the value alone.
    """
    thickness = 2e-4 + 1e-3 * height / (1 + ribs)
    sheet = 2 * math.pi * radius * (radius + height) * thickness
    rings = ribs * 2 * math.pi * radius * 1e-6
    litres = 1000 * math.pi * radius**2 * height
    return {
        "value": 2.7e6 * (sheet + rings),  # Grams of aluminium. Lower is better.
        "constraints": [1 - litres],  # Each is met when it is at most 0.
    }

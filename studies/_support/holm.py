"""Holm's correction for multiple tests."""


def holm(raw: list[float], family: int) -> list[float]:
    """The p-values adjusted for `family` tests. Those that are not given count as p = 1."""
    adjusted, largest = [1.0] * len(raw), 0.0
    for place, i in enumerate(sorted(range(len(raw)), key=raw.__getitem__)):
        adjusted[i] = largest = min(1.0, max(largest, (family - place) * raw[i]))
    return adjusted

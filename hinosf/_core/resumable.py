"""The base of the objects that every generation uses, and that travel in a run's pickle."""

from typing import Any


class Resumable:
    """As quick after unpickling as before.

    Pickle would fill in `__dict__` directly, and CPython then gives up its quick access to the object's
    attributes and methods: a generation takes a quarter longer.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

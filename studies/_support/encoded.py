"""JSON that a worker has written already, so that the one driver need not do so for all of them."""

import json
from typing import Any

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Encoded:
    """A value as compact JSON."""

    def __init__(self, text: str) -> None:
        self.text = text


def encoded(keys: dict[str, Any], *names: str) -> dict[str, Any]:
    """The keys, with the values of those named as `Encoded`."""
    return keys | {name: Encoded(_encode(keys[name])) for name in names}


def decoded(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys, with a plain value for each `Encoded`."""
    return {name: json.loads(x.text) if isinstance(x, Encoded) else x for name, x in keys.items()}


def compact_json(keys: dict[str, Any]) -> str:
    """One object, which ends with its `Encoded` values."""
    ready = {name: x.text for name, x in keys.items() if type(x) is Encoded}
    rest = _encode({name: x for name, x in keys.items() if name not in ready} if ready else keys)
    members = [rest[1:-1], *(f"{_encode(name)}:{text}" for name, text in ready.items())]
    return f"{{{','.join(filter(None, members))}}}"

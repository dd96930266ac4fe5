"""How two entries of a problem or a variant differ in what their results mean, in words."""

import json
import re
from collections.abc import Container, Iterator
from typing import Any

from studies._record.journal import Entry

HANDLING_KEYS = ("on_failure", "retries", "evaluation_timeout", "keep", "prefer")
"""The keys of a problem that change no value, and so may be changed between runs."""

_HASH_IN_LABEL = re.compile(r" \([0-9a-f]{12}\)'*")


def variant_changes(old: Entry, new: Entry) -> Iterator[str]:
    """How two entries of one variant differ."""
    yield from differences(f"{old['label']}'s ", old["given"], new["given"])
    yield from _changed_files(old, new, ())


def problem_changes(old: Entry, new: Entry, own: Container[str]) -> Iterator[str]:
    """How two entries of one problem differ. `own` has the files and values that the code alters itself."""
    by_value = bool(old.get("captured") and new.get("captured"))
    yield from differences(f"{old['label']}'s ", _meaning(old, by_value), _meaning(new, by_value))
    yield from differences(f"{old['label']}'s budget.", old["budget"], new["budget"])
    if "file" not in new["definition"] or list(old["inputs"].values()) != list(new["inputs"].values()):
        yield from _changed_files(old, new, own)
    if by_value:
        yield from changed_hashes(old["captured"], new["captured"], own)


def _meaning(problem: Entry, by_value: bool) -> dict[str, Any]:
    """The keys that decide a problem's values. An instance's hash stands for its path, so it can be moved."""
    keys = {key: it for key, it in problem["definition"].items() if key not in ("file", *HANDLING_KEYS)}
    if by_value:  # The hash in an object's label also changes with a counter, and names nothing.
        keys = json.loads(_HASH_IN_LABEL.sub("", json.dumps(keys)))
    return keys | {"parallel": problem.get("parallel", 1)}


def changed_hashes(old: dict[str, str], new: dict[str, str], own: Container[str]) -> Iterator[str]:
    """Each name that has another hash, among those that both sides have."""
    for name, hashed in old.items():
        if new.get(name, hashed) != hashed and name not in own:
            yield f"{name} changed"


def _changed_files(old: Entry, new: Entry, own: Container[str]) -> Iterator[str]:
    before, now = old.get("code", {}), new.get("code", {})
    for name, hashed in old["inputs"].items():
        is_same_code = name in before and before[name] == now.get(name)
        if new["inputs"].get(name) != hashed and not is_same_code and name not in own:
            yield f"{name} changed" if name in new["inputs"] else f"{name} is no longer an input"


def differences(prefix: str, old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """Each key whose value has changed."""
    for key in old | new:
        if old.get(key) != new.get(key):
            before, now = ("unset" if side.get(key) is None else json.dumps(side[key]) for side in (old, new))
            yield f"{prefix}{key} was {before:.80} and is now {now:.80}"

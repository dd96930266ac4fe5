"""How two entries of a problem or a variant differ in what their results mean, in words."""

import json
import re
from collections.abc import Container, Iterator
from itertools import zip_longest
from typing import Any

from studies._model.output import CONSTRAINT
from studies._record.journal import Entry
from studies._support.passwords import MASK

HANDLING_KEYS = ("on_failure", "retries", "evaluation_timeout", "keep", "prefer")
"""The keys of a problem that change no value, and so may be changed between runs."""

_SHOWN = 80  # Characters of a value, from a little before the first that differs.
_HASH_IN_LABEL = re.compile(r" \([0-9a-f]{12}\)'*")


def variant_changes(old: Entry, new: Entry) -> Iterator[str]:
    """How two entries of one variant differ."""
    yield from differences(f"{old['label']}'s ", old["given"], new["given"])
    yield from _changed_files(old, new, ())


def problem_changes(old: Entry, new: Entry, own: Container[str]) -> Iterator[str]:
    """How two entries of one problem differ. `own` has the files and values that the code alters itself."""
    by_value = bool(old.get("captured") and new.get("captured"))
    before, now = _meaning(old, by_value), _meaning(new, by_value)
    # An output with a limit gets a rule only once its matches differ, so earlier values hold under any.
    now["output"]["take"] = {
        name: rule
        for name, rule in now["output"]["take"].items()
        if name in before["output"]["take"] or not (rule == "last" or _is_limited(name, now))
    }
    yield from differences(f"{old['label']}'s ", before, now)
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
    output = {"take": {}} | keys.get("output", {})
    return keys | {
        "limits": output.pop("limits", {}),
        "output": output,
        "parallel": problem.get("parallel", 1),
    }


def _is_limited(name: str, meaning: dict[str, Any]) -> bool:
    return name in meaning["limits"] or name.startswith(CONSTRAINT)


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
    """Each innermost key whose value has changed, with both values."""
    for key in old | new:
        before, now = old.get(key), new.get(key)
        if _is_same(before, now):
            continue
        sides = [_by_key(it) for it in (before, now)]
        inner = list(differences(f"{prefix}{key}.", *sides)) if None not in sides else []  # type: ignore[arg-type]
        if inner and ((before and now) or isinstance(before or now, dict)):
            yield from inner
        elif None not in sides and before and now:
            yield f"{prefix}{key} were {', '.join(sides[0] or ())} and are now {', '.join(sides[1] or ())}"
        else:
            texts = ["unset" if it is None else json.dumps(it, ensure_ascii=False) for it in (before, now)]
            alike = next((i for i, (a, b) in enumerate(zip_longest(*texts)) if a != b), 0)
            start = max(alike - _SHOWN // 2, 0) * (max(map(len, texts)) > _SHOWN)
            shown = [f"{'...' * bool(start)}{it[start : start + _SHOWN]}" for it in texts]
            yield f"{prefix}{key} was {shown[0]} and is now {shown[1]}"


def _by_key(value: Any) -> dict[str, Any] | None:
    """A value's parts by their keys, or a list of variables by their names or places. Else None."""
    if isinstance(value, list) and value and all(isinstance(it, dict) for it in value):
        return {
            str(it.get("name", i)): {k: v for k, v in it.items() if k != "name"} for i, it in enumerate(value)
        }
    return {} if value is None else value if isinstance(value, dict) else None


def _is_same(old: Any, new: Any) -> bool:
    """Whether two values are equal. What either has masked may be anything, and is checked otherwise."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_is_same, old, new))
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_is_same(it, new[key]) for key, it in old.items())
    if isinstance(old, str) and isinstance(new, str) and MASK in old + new:
        masked, other = (old, new) if MASK in old else (new, old)
        return bool(re.fullmatch(".+".join(map(re.escape, masked.split(MASK))), other, re.DOTALL))
    return bool(old == new)

"""What an unquoted word means in YAML 1.2, in any letter case. Dates stay text."""

import re
from contextlib import suppress
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.nodes import ScalarNode

_YAML = YAML(typ="safe", pure=True)
_TYPED = {f"tag:yaml.org,2002:{name}" for name in ("null", "bool", "int", "float")}
_LONGEST_NUMBER = 100  # Characters. A longer whole number might not fit a float.


def scalar(word: str, any_case: bool = True) -> Any:
    """The word as None, a truth value or a number, or else as it is. YAML itself takes tRUE for text."""
    text = word.lower() if any_case else word
    text = re.sub(r"^([-+]?)\.(?=\d)", r"\g<1>0.", text)  # The resolver would take .5e3 for text.
    tag = str(_YAML.resolver.resolve(ScalarNode, text, (True, False)))
    if tag in _TYPED and len(word) <= _LONGEST_NUMBER:
        with suppress(ValueError, IndexError):  # Such as -_, which has the characters of a number.
            return _YAML.constructor.yaml_constructors[tag](_YAML.constructor, ScalarNode(tag, text))
    return word

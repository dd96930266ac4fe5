"""Prints studies/_file/typed_keys.pyi, with which editors complete a study's keys and mypy checks them.

python tools/typed_keys.py > studies/_file/typed_keys.pyi
"""

import json
import textwrap
from typing import Any

from studies._file.schema import schema_text

HEAD = """\
# Written by tools/typed_keys.py from studies/_file/keys.py. Do not edit it.
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, Required, TypedDict
"""
SIMPLE = {
    "string": "str | PathLike[str]",
    "integer": "int",
    "number": "float",
    "boolean": "bool",
    "null": "None",
}
BY_NAME = "Mapping[str, Any]"
# Python may give more for these keys than a file can: functions, frames, and hinosf's variables.
IN_PYTHON = {
    **dict.fromkeys(
        ["bounds", "cases", "constraints", "forbidden", "integrality", "jac", "known", "start"], "Any"
    ),
    **dict.fromkeys(["variables", "space", "spaces", "settings", "compare", "variants", "limits"], BY_NAME),
    **dict.fromkeys(["name", "description", "memory"], "str"),
    "objective": "str | Callable[..., Any]",
    "command": "Sequence[Any]",
    "objectives": "int | Sequence[str] | Mapping[str, str]",
}


def class_name(model: str) -> str:
    return f"{model.removesuffix('Keys')}Dict"


def type_of(schema: dict[str, Any], used: list[str]) -> str:
    """The Python type of a value with this schema. The models that it names are added to `used`."""
    if reference := schema.get("$ref"):
        used.append(model := reference.rpartition("/")[2])
        return class_name(model)
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return " | ".join(dict.fromkeys(type_of(it, used) for it in options))
    if "enum" in schema:
        return f"Literal[{', '.join(map(json.dumps, schema['enum']))}]"
    if schema.get("type") == "array":
        item = type_of(schema.get("items", {}), used)
        # Problems are often made ahead, as plain dicts.
        return f"Sequence[{item}{f' | {BY_NAME}' * ('oneOf' in schema.get('items', {}))}]"
    return BY_NAME if schema.get("type") == "object" else SIMPLE.get(schema.get("type", ""), "Any")


def stub() -> str:
    schema = json.loads(schema_text())
    models, used, lines = schema["$defs"] | {"StudyKeys": schema}, ["StudyKeys"], [HEAD]
    for i, model in enumerate(used):  # The list grows as it is read.
        if model in used[:i]:
            continue
        lines.append(f"class {class_name(model)}(TypedDict, total=False):")
        for key, own in models[model]["properties"].items():
            hint = IN_PYTHON.get(key) or type_of(own, used)
            lines.append(
                f"    {key}: {f'Required[{hint}]' if key in models[model].get('required', ()) else hint}"
            )
            lines += [textwrap.indent(f'"""{text}"""', "    ") for text in [own.get("description")] if text]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(stub(), end="")

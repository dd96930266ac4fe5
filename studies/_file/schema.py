"""The study file's JSON schema, from the models that check it."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from hinosf.internal import KINDS, OPERATORS, PRESETS, SCHEDULE_SETTINGS, Settings
from studies._file.keys import StudyKeys
from studies._solvers.table import SOLVERS

_REFERENCE = {"type": "string", "pattern": r"\.py:\w+$"}


class _Lenient(GenerateJsonSchema):
    """Lets a setting that takes a function pass as any value, and leaves out titles."""

    def is_instance_schema(self, schema: Any) -> dict[str, Any]:
        return {}

    callable_schema = is_instance_schema

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _settings() -> dict[str, Any]:
    """The schema of a variant's settings. It allows other keys, as another solver has its own."""
    properties = Settings.model_json_schema(schema_generator=_Lenient)["properties"]
    for name, table in OPERATORS.items():
        properties[name]["anyOf"] = [{"enum": list(table)}, _REFERENCE]
    for name, field in SCHEDULE_SETTINGS.items():
        properties[name] = {"type": "number", "description": field.description}
    properties["preset"] = {"enum": list(PRESETS), "description": "What the other settings start from."}
    properties["solver"] = {"anyOf": [{"enum": list(SOLVERS)}, _REFERENCE], "description": "The optimiser."}
    properties["islands"] = {"anyOf": [{"$ref": "#/$defs/Islands"}, {"type": "null"}]}
    return {"type": ["object", "null"], "properties": properties}


def schema_text() -> str:
    """The schema as indented JSON."""
    schema = StudyKeys.model_json_schema(schema_generator=_Lenient)
    definitions, properties, settings = schema["$defs"], schema["properties"], {"$ref": "#/$defs/Settings"}
    definitions["Settings"] = _settings()
    definitions["KindKeys"]["properties"]["kind"]["enum"] = list(KINDS)
    definitions["Islands"]["properties"]["settings"]["items"] = settings
    properties["settings"] = settings | {"description": properties["settings"]["description"]}
    properties["variants"]["additionalProperties"] = settings
    schema["oneOf"] = [{"required": ["problems"]}, {"required": ["algorithm"]}]
    return json.dumps({"$schema": _Lenient.schema_dialect, **schema, "title": "hinosf study"}, indent=2)

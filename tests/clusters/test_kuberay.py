import os
from pathlib import Path

import jsonschema
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]


def closed(schema):
    """The schema without room for unknown keys, which `kubectl apply` refuses too."""
    if "items" in schema:
        return schema | {"items": closed(schema["items"])}
    if "properties" in schema:
        properties = {name: closed(part) for name, part in schema["properties"].items()}
        return schema | {"properties": properties, "additionalProperties": False}
    return schema


def test_the_ray_job_passes_kuberays_schema():
    if not (path := os.environ.get("KUBERAY_CRD")):
        pytest.skip("set KUBERAY_CRD to the path of KubeRay's ray.io_rayjobs.yaml")
    kind = yaml.load(Path(path).read_text(), yaml.CSafeLoader)["spec"]
    job = yaml.safe_load((ROOT / "rayjob.yaml").read_text())
    schemas = {f"{kind['group']}/{one['name']}": one["schema"]["openAPIV3Schema"] for one in kind["versions"]}
    validator = jsonschema.Draft4Validator(closed(schemas[job["apiVersion"]]))
    validator.validate(job)
    assert job["kind"] == kind["names"]["kind"]
    job["spec"]["rayClusterSpec"]["workerGroupSpecs"][0]["replica"] = 1
    assert not validator.is_valid(job)

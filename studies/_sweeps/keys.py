"""The keys of a study's `sweep`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from hinosf import InputError
from hinosf.internal import unknown
from studies._model.output import flat
from studies._model.validation import NOT_A_FLAG, Count, File, Keys
from studies._model.variables import SettingsSpace
from studies._sweeps.designs import DESIGNS


class Sweep(Keys):
    """A design of experiments over your own problem's variables or, with space, over settings."""

    design: File = "sobol"
    """sobol, latin, grid, or a file with your own table of points."""
    points: Count | None = None
    """For sobol and latin. By default 64 of settings; and of a model budget.evaluations, or 256."""
    levels: Annotated[int, Field(ge=2, le=100_000), NOT_A_FLAG] = 5
    """For grid: the values that each range takes. Levels and choices are all taken."""
    space: SettingsSpace = {}
    """The settings to sweep, as in tune.space. Each point is then a variant."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.design.lower() in DESIGNS:
            self.design = self.design.lower()
        elif "." not in self.design:
            raise InputError(unknown("design", self.design, [*DESIGNS, "points.csv"]), key="design")
        if "levels" in self.model_fields_set and self.design != "grid":
            raise InputError("goes with design: grid", key="levels")
        if self.points and self.design not in ("sobol", "latin"):
            raise InputError("goes with design: sobol or latin", key="points")
        return self


def _with_a_value(entry: Any) -> Any:
    """A problem's keys, with the first of its patterns as the value if they name none."""
    output = entry.get("output") if isinstance(entry, dict) else None
    if not isinstance(output, dict) or not isinstance(patterns := flat(output.get("patterns")), dict):
        return entry
    is_named = not patterns or "value" in map(str.lower, map(str, [*output, *patterns]))
    return entry if is_named else entry | {"output": output | {"value": next(iter(patterns))}}


def with_default_design(data: Any) -> Any:
    """Read a bare `sweep:` as the default design, in which a program's patterns need name no value."""
    if not isinstance(data, dict) or "sweep" not in data:
        return data
    data = data | {"sweep": {} if data["sweep"] is None else data["sweep"]}
    is_of_model = isinstance(data["sweep"], dict) and "space" not in data["sweep"]
    if is_of_model and isinstance(data.get("problems"), list):
        data["problems"] = list(map(_with_a_value, data["problems"]))
    return data

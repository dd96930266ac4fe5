"""The sections of a study file that the checked study keeps as they are."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ByteSize, Field, model_validator

from hinosf import InputError
from hinosf.internal import Settings
from studies._model.validation import (
    LOWER_CASE,
    MAX_ISLANDS,
    NOT_A_FLAG,
    Count,
    File,
    Given,
    Keys,
    Name,
    listed,
)

SETTING_NAMES = {"preset", *Settings.model_fields}


class Islands(Keys):
    """Several populations that share a run's budget and exchange their best cells."""

    count: Annotated[int, Field(ge=1, le=MAX_ISLANDS), NOT_A_FLAG] = 4
    """The number of populations."""
    topology: Annotated[Literal["ring", "star", "torus", "full", "random"], LOWER_CASE] = "ring"
    """Which islands send to which."""
    every: Count | None = None
    """Evaluations of each island between exchanges. By default, a twentieth of its budget."""
    migrants: Annotated[int, Field(ge=0, le=10_000), NOT_A_FLAG] = 1
    """Cells that an island sends to each neighbour. With 0 the islands are independent runs."""
    synchronous: bool = True
    """If false, no island waits for another, and results vary from one time to the next."""
    settings: list[Given] = []
    """Settings that differ between islands. The islands take the entries in turn."""

    @property
    def given(self) -> dict[str, Any]:
        """The keys that have a value."""
        return {key: value for key, value in self.model_dump().items() if value is not None}


class Resources(Keys):
    """What one run needs of a node."""

    cpus: Annotated[int, Field(ge=1, le=4_096), NOT_A_FLAG] = 1
    """Cores."""
    gpus: Annotated[float, Field(ge=0, le=64), NOT_A_FLAG] = 0
    """GPUs: a whole number, or a share of one."""
    memory: ByteSize | None = None
    """Memory with its unit, such as 8GiB. Ray places workers by it, but does not hold them to it."""
    accelerator: Name | None = None
    """The type of GPU, as Ray names it, such as H100."""
    custom: dict[Name, Annotated[float, Field(ge=1e-4, le=1e9), NOT_A_FLAG]] = {}
    """The amounts of resources that the nodes declare themselves, such as licences."""

    @model_validator(mode="after")
    def _can_be_had(self) -> Self:
        if self.memory is not None and self.memory < 2**20:
            raise InputError(f"is only {int(self.memory)} bytes; give it a unit, as in 8GiB", key="memory")
        for name, amount in self.custom.items():
            if name in ("CPU", "GPU", "memory", "object_store_memory"):
                raise InputError(f"{name} is Ray's own; use cpus, gpus or memory", key="custom")
            if amount > 1 and not amount.is_integer():
                raise InputError(f"above 1, {name} must be whole, got {amount:g}", key="custom")
        if self.gpus > 1 and not self.gpus.is_integer():
            raise InputError(f"above 1 it must be whole, got {self.gpus:g}", key="gpus")
        return self


class KnownFile(Keys):
    """A file of earlier evaluations."""

    file: File
    """A table or a workbook with a row for each evaluation, or a study's folder."""
    sheet: Name | None = None
    """The workbook's sheet. By default it is the first that has the variables' columns."""
    encoding: Name | None = None
    """The code page of a text file that is not Unicode, such as cp1250."""

    @classmethod
    def _from_short_form(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str) else data


_OneOrMoreFiles = str | KnownFile | list[str | KnownFile] | None
KnownFiles = Annotated[
    list[KnownFile], BeforeValidator(lambda given: [] if given is None else listed(given), _OneOrMoreFiles)
]

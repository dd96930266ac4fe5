"""The keys that name a file of earlier evaluations, and say how to read it."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from studies._model.validation import File, Keys, Name, listed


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


KnownFiles = Annotated[
    list[KnownFile],
    BeforeValidator(
        lambda given: [] if given is None else listed(given), str | KnownFile | list[str | KnownFile] | None
    ),
]
